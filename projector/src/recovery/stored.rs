//! Reads a stopped relayer's store without its log.

use std::{fs, io, path::Path, sync::Arc};

use sra_events::Genesis;
use tokio::task::spawn_blocking;

use crate::{
    fold::Fold,
    state::position::LogPosition,
    store::{Archive, MemoryTable, SledTable, Store, StoreError, StoreErrorKind},
};

/// All that a store holds, in memory.
pub struct StoredState {
    pub(super) genesis: Genesis,
    pub(super) position: LogPosition,
    pub(super) fold: Fold,
    pub(super) archive: Archive,
}

impl StoredState {
    /// Reads the store in `dir`, if there is one. It changes nothing in `dir`, and needs room for a copy beside it.
    ///
    /// [`StoreError::Damaged`] means that the store is of no use. After another error it may still be whole.
    pub async fn read(dir: &Path) -> Result<Option<Self>, StoreError> {
        if !dir.join("db").exists() {
            return Ok(None);
        }
        // sled writes when it is opened, and a crash or a full disk then can ruin what may be the last copy of the book.
        let original = dir.to_owned();
        let copy = dir.with_added_extension("copy");
        let own_copy = copy.clone();
        let reading = spawn_blocking(move || {
            let _ = fs::remove_dir_all(&own_copy);
            copy_folder(&original, &own_copy).map_err(|error| StoreError::Io(error.to_string()))?;
            let table = SledTable::open(&own_copy)?;
            let state = Self::load(table.clone());
            // Closing sled flushes it, which can wait for ever on a failing disk.
            let _ = std::thread::Builder::new().spawn(move || drop(table));
            state
        });
        // sled asserts on some kinds of damage.
        let outcome = reading
            .await
            .unwrap_or_else(|panic| Err(StoreError::Damaged(panic.to_string())));
        let _ = fs::remove_dir_all(copy);
        let kind = outcome.as_ref().err().map(StoreError::kind);
        match outcome {
            Err(StoreError::Damaged(cause)) if kind == Some(StoreErrorKind::DiskFull) => {
                Err(StoreError::Io(cause))
            }
            outcome => outcome.map(Some),
        }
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
        for page in store.archive.pages() {
            archive.merge(page?)?;
        }
        Ok(Self {
            genesis,
            position,
            fold,
            archive,
        })
    }

    /// The genesis of the log that the store was made from.
    pub fn genesis(&self) -> Genesis {
        self.genesis
    }

    /// The store has folded every record below this offset.
    pub fn next_offset(&self) -> u64 {
        self.position.next_offset
    }
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for record in fs::read_dir(from)? {
        let record = record?;
        let target = to.join(record.file_name());
        if record.file_type()?.is_dir() {
            copy_folder(&record.path(), &target)?;
        } else {
            fs::copy(record.path(), target)?;
        }
    }
    Ok(())
}
