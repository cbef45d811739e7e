//! Reads a stopped relayer's store without its log.

use std::{fs, io, path::Path, sync::Arc, thread};

use sra_events::Genesis;
use tokio::task::spawn_blocking;

use crate::{
    fold::Fold,
    state::position::LogPosition,
    store::{Archive, MemoryTable, SledTable, Store, StoreError, StoreErrorKind},
};

/// All that a store holds, in memory.
pub struct StoredState {
    /// The genesis of the log that the store was made from.
    pub(super) genesis: Genesis,
    /// How far that log had been folded.
    pub(super) position: LogPosition,
    /// The state at that position.
    pub(super) fold: Fold,
    /// The finished orders that had left memory.
    pub(super) archive: Archive,
}

impl StoredState {
    /// Reads the store in `dir`, if there is one. It changes nothing in `dir`, and needs room for a
    /// copy beside it.
    ///
    /// [`StoreError::Damaged`] means that the store is of no use. After another error it may still
    /// be whole.
    pub async fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        // sled calls its main file `db`.
        if !dir.join("db").exists() {
            return Ok(None);
        }

        // sled writes when it is opened, and a crash or a full disk then can ruin what may be the
        // last copy of the book.
        let copy = dir.with_added_extension("copy");
        let reading = spawn_blocking({
            let original = dir.to_owned();
            let copy = copy.clone();
            move || Self::copy_and_load(&original, &copy)
        });
        let result = match reading.await {
            Ok(result) => result,
            // sled panics on some kinds of damage.
            Err(panic) => Err(StoreError::Damaged(panic.to_string())),
        };
        // A copy that cannot be deleted does no harm, and the next attempt tries again.
        let _ = fs::remove_dir_all(copy);

        result.map(Some).map_err(blame_full_disk)
    }

    /// Returns the genesis of the log that the store was made from.
    pub fn genesis(&self) -> Genesis {
        self.genesis
    }

    /// Returns the offset below which the store has folded every record.
    pub fn next_offset(&self) -> u64 {
        self.position.next_offset
    }

    fn copy_and_load(original: &Path, copy: &Path) -> Result<Self, StoreError> {
        // An earlier attempt may have left its copy behind.
        let _ = fs::remove_dir_all(copy);
        copy_folder(original, copy).map_err(|error| StoreError::Io(error.to_string()))?;

        let table = SledTable::open(copy)?;
        let result = Self::load(table.clone());

        // Closing sled flushes it, which can wait for ever on a failing disk.
        let _ = thread::Builder::new().spawn(move || drop(table));
        result
    }

    fn load(table: SledTable) -> Result<Self, StoreError> {
        let incomplete = || StoreError::Damaged("it holds no complete state".into());
        let genesis = Store::genesis_in(&table)?.ok_or_else(incomplete)?;
        let mut store = Store::new(Arc::new(table), genesis);
        let (fold, position) = store.load()?;
        if position.next_offset == 0 {
            return Err(incomplete());
        }

        let archive = Archive::new(Arc::new(MemoryTable::default()));
        for page in store.archive.all_pages() {
            archive.merge(page?)?;
        }
        Ok(Self {
            genesis,
            position,
            fold,
            archive,
        })
    }
}

/// Turns damage that is due to a full disk into an I/O error, since the original may well be
/// intact.
fn blame_full_disk(error: StoreError) -> StoreError {
    let is_disk_full = error.kind() == StoreErrorKind::DiskFull;
    match error {
        StoreError::Damaged(cause) if is_disk_full => StoreError::Io(cause),
        other => other,
    }
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), target)?;
        }
    }
    Ok(())
}
