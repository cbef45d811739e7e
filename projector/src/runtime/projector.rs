//! Runs a replica: opens its store, and feeds it the log.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use sra_events::{
    DecodeError, Genesis, Journal,
    log::{Log, LogError, record_at},
};
use tokio::{sync::mpsc, task::spawn_blocking};

use crate::{
    query::projection::Projection,
    runtime::{feeder::Feeder, replica::Replica, telemetry::Telemetry, work::Work},
    state::position::{LogPosition, matches_fingerprint},
    store::{
        MemoryTable, QueuedTable, SledTable, StoreError, StoreErrorKind, UnwritableTable,
        WriterThread,
    },
};

/// How often the store's size and the replica's lag are measured.
const MEASURE_EVERY: Duration = Duration::from_secs(2);

/// Why a projector could not start, or had to stop.
#[derive(Debug, thiserror::Error)]
pub enum ProjectorError {
    /// The store cannot be used.
    #[error("{}: {source}", dir.display())]
    Store {
        /// The store's folder.
        dir: PathBuf,
        /// What is wrong with it.
        source: StoreError,
    },
    /// The log cannot be read, or is not the one that the replica has been folding.
    #[error(transparent)]
    Log(#[from] LogError),
    /// The log holds a record that this release cannot decode.
    #[error("the fold stops: {0}")]
    Decode(#[from] DecodeError),
    /// The thread of the fold or of the store has panicked.
    #[error("the fold's thread died: {0}")]
    Thread(#[from] tokio::task::JoinError),
}

impl ProjectorError {
    fn in_store(dir: &Path, source: StoreError) -> Self {
        Self::Store {
            dir: dir.to_owned(),
            source,
        }
    }
}

/// Keeps one network's state up to date with its log.
///
/// Open it, take its [`Projection`] for the readers, and then [`run`](Projector::run) it.
pub struct Projector {
    replica: Replica,
    /// The thread that writes to sled. There is none for a replica in memory, or if the disk had no
    /// room to open the store.
    writer: Option<WriterThread>,
    journal: Journal,
    /// Whether a new replica loads a snapshot even if the log has every record.
    prefers_snapshot: bool,
}

impl Projector {
    /// Registers the projector's metrics, so that they exist even while the log does not answer.
    pub fn register_metrics(network_id: u64) {
        Telemetry::new(network_id);
    }

    /// Loads the store in `dir`, and checks that it was made from this log.
    ///
    /// A missing store starts empty. A damaged one is moved to `<dir>.damaged` and starts empty
    /// too. If the disk has no room to open the store, the replica runs from memory.
    pub async fn open(dir: impl AsRef<Path>, journal: Journal) -> Result<Self, ProjectorError> {
        let dir = dir.as_ref();
        let genesis = journal.genesis();
        let log = &**journal.log();
        let end_offset = log.end_offset().await?;

        let loaded = match load_or_set_aside(dir, genesis, end_offset).await {
            Err(error) if error.kind() == StoreErrorKind::DiskFull => {
                load_without_store(error, genesis, end_offset)
            }
            loaded => loaded,
        };
        let loaded = loaded.map_err(|source| ProjectorError::in_store(dir, source))?;
        check_log_has_last_record(log, end_offset, loaded.replica.position(), dir).await?;

        Ok(Self {
            replica: loaded.replica,
            writer: loaded.writer,
            journal,
            prefers_snapshot: true,
        })
    }

    /// Returns a new replica that writes nothing to disk. Running it shows what a new process would
    /// make of the log.
    pub async fn in_memory(journal: Journal) -> Result<Self, ProjectorError> {
        let end_offset = journal.log().end_offset().await?;
        let table = Arc::new(MemoryTable::default());
        let replica = Replica::load(table, journal.genesis(), end_offset)
            .map_err(|source| ProjectorError::in_store(Path::new(""), source))?;
        Ok(Self {
            replica,
            writer: None,
            journal,
            prefers_snapshot: true,
        })
    }

    /// Sets how long, in block time, a finished order stays readable after it has left memory.
    pub fn with_retention(self, seconds: u64) -> Self {
        self.replica.set_retention(seconds);
        self
    }

    /// Makes the projector fold every record, and load a snapshot only if the log lacks some.
    pub fn without_shortcut(mut self) -> Self {
        self.prefers_snapshot = false;
        self
    }

    /// Returns the handle through which readers see the state.
    pub fn projection(&self) -> Projection {
        self.replica.projection()
    }

    /// Folds the log until `stop` completes, and then flushes the store. It retries for as long as
    /// the log is unavailable.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), ProjectorError> {
        let Self {
            mut replica,
            writer,
            journal,
            prefers_snapshot,
        } = self;
        let projection = replica.projection();
        let telemetry = replica.telemetry().clone();

        // With room for one message, a batch is read while the one before is folded.
        let (sender, mut receiver) = mpsc::channel::<Work>(1);
        let mut feeder = Feeder::new(&journal, &replica, sender.clone());
        if !prefers_snapshot {
            feeder = feeder.without_shortcut();
        }
        let fold_thread = spawn_blocking(move || -> Result<(), DecodeError> {
            while let Some(work) = receiver.blocking_recv() {
                replica.take(work)?;
            }
            Ok(())
        });

        let table = writer.as_ref().map(WriterThread::table);
        let feeder_result = tokio::select! {
            result = feeder.run() => result,
            // The fold has stopped, and its own result says why.
            () = sender.closed() => Ok(()),
            () = keep_measuring(&**journal.log(), table, &projection, &telemetry) => Ok(()),
            () = stop => Ok(()),
        };

        // Closing the channel ends the fold, once it has done the work that is left there.
        drop(sender);
        let fold_result = fold_thread.await?;
        if let Some(writer) = writer
            && let Err(error) = spawn_blocking(move || writer.finish()).await?
        {
            tracing::warn!(
                %error,
                "the store was not flushed; the next start replays more of the log"
            );
        }
        // Errors are returned only now, so that the store is flushed in any case.
        fold_result?;
        feeder_result?;
        Ok(())
    }
}

/// A replica, and the thread that writes its store if it has one.
struct Loaded {
    replica: Replica,
    writer: Option<WriterThread>,
}

/// Loads the store. If it is damaged, this moves it aside and starts an empty one.
async fn load_or_set_aside(
    dir: &Path,
    genesis: Genesis,
    end_offset: u64,
) -> Result<Loaded, StoreError> {
    let error = match load(dir, genesis, end_offset).await {
        Err(error) if error.kind() == StoreErrorKind::Damaged => error,
        loaded => return loaded,
    };

    let aside = dir.with_extension("damaged");
    tracing::warn!(
        %error,
        aside = %aside.display(),
        "setting the store aside and rebuilding it from the log"
    );
    // Only the latest damaged store is kept, so that repeated damage cannot fill the disk. The
    // removal fails if there is no earlier one, and any other failure shows in the rename.
    let _ = std::fs::remove_dir_all(&aside);
    std::fs::rename(dir, &aside).map_err(|error| StoreError::Io(error.to_string()))?;
    load(dir, genesis, end_offset).await
}

async fn load(dir: &Path, genesis: Genesis, end_offset: u64) -> Result<Loaded, StoreError> {
    let dir = dir.to_owned();
    let loading = spawn_blocking(move || {
        let telemetry = Telemetry::new(genesis.network_id);
        let table = SledTable::open(&dir)?;
        let writer =
            WriterThread::start(table, move |error| telemetry.report_store_failure(error))?;
        let replica = Replica::load(writer.table().clone(), genesis, end_offset)?;
        Ok(Loaded {
            replica,
            writer: Some(writer),
        })
    });
    match loading.await {
        Ok(loaded) => loaded,
        // sled panics on some kinds of damage.
        Err(panic) => Err(StoreError::Damaged(panic.to_string())),
    }
}

/// Starts an empty replica whose first write to the store fails with `cause`.
fn load_without_store(
    cause: StoreError,
    genesis: Genesis,
    end_offset: u64,
) -> Result<Loaded, StoreError> {
    let replica = Replica::load(Arc::new(UnwritableTable(cause)), genesis, end_offset)?;
    Ok(Loaded {
        replica,
        writer: None,
    })
}

/// Checks that the log has the last record that the store in `dir` has folded. A log that was
/// restored from a backup may lack it, or have another one in its place.
async fn check_log_has_last_record(
    log: &dyn Log,
    end_offset: u64,
    position: LogPosition,
    dir: &Path,
) -> Result<(), ProjectorError> {
    let start_offset = log.start_offset().await?;
    let Some(last) = position.next_offset.checked_sub(1) else {
        return Ok(());
    };
    // If compaction has dropped the record, the feeder loads a snapshot.
    if last < start_offset {
        return Ok(());
    }

    if last < end_offset {
        let found = record_at(log, last).await?;
        if matches_fingerprint(&found, position.last_record_xxh3) {
            return Ok(());
        }
    }
    let cause = format!("this log lacks the record that it folded at offset {last}");
    Err(ProjectorError::in_store(dir, StoreError::Foreign(cause)))
}

/// Updates the gauges of the store's size and the replica's lag, and never returns.
async fn keep_measuring(
    log: &dyn Log,
    table: Option<&Arc<QueuedTable>>,
    projection: &Projection,
    telemetry: &Telemetry,
) {
    loop {
        if let Some(table) = table.cloned()
            && let Ok(Ok(bytes)) = spawn_blocking(move || table.size_on_disk()).await
        {
            telemetry.set_store_size(bytes);
        }
        if let Ok(end_offset) = log.end_offset().await {
            let next_offset = projection.view().next_offset();
            telemetry.set_lag(end_offset.saturating_sub(next_offset));
        }
        tokio::time::sleep(MEASURE_EVERY).await;
    }
}
