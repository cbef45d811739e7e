//! Runs a replica: opens its sled folder and feeds it the log.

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
    runtime::{
        feeder::{Feeder, Work},
        replica::Replica,
        telemetry::Telemetry,
    },
    state::position::matches_fingerprint,
    store::{MemoryTable, QueuedTable, SledTable, StoreError, StoreErrorKind, Unwritable, Writing},
};

const MEASURE_EVERY: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub enum ProjectorError {
    #[error("{}: {source}", dir.display())]
    Store { dir: PathBuf, source: StoreError },
    #[error(transparent)]
    Log(#[from] LogError),
    #[error("the fold stops: {0}")]
    Decode(#[from] DecodeError),
    #[error("the fold's thread died: {0}")]
    Thread(#[from] tokio::task::JoinError),
}

pub struct Projector {
    replica: Replica,
    /// `None` for a replica in memory, and when the disk had no room to open the store.
    writing: Option<Writing>,
    journal: Journal,
    takes_shortcut: bool,
}

impl Projector {
    /// So that they exist while the log does not answer.
    pub fn register_metrics(network_id: u64) {
        Telemetry::new(network_id);
    }

    /// Loads the store in `dir`. A missing one starts empty; a damaged one is moved to `<dir>.damaged` first.
    pub async fn open(dir: impl AsRef<Path>, journal: Journal) -> Result<Self, ProjectorError> {
        let dir = dir.as_ref();
        let genesis = journal.genesis();
        let log = &**journal.log();
        let in_dir = |source| ProjectorError::Store {
            dir: dir.into(),
            source,
        };
        let end_offset = log.end_offset().await?;
        let (writing, replica) = match load_or_set_aside(dir, genesis, end_offset).await {
            Ok((writing, replica)) => (Some(writing), replica),
            Err(error) if error.kind() == StoreErrorKind::DiskFull => (
                None,
                Replica::load(Arc::new(Unwritable(error)), genesis, end_offset).map_err(in_dir)?,
            ),
            Err(error) => return Err(in_dir(error)),
        };

        let position = replica.position();
        let start_offset = log.start_offset().await?;
        if let Some(last) = position
            .next_offset
            .checked_sub(1)
            .filter(|last| *last >= start_offset)
        {
            let is_there = last < end_offset
                && matches_fingerprint(&record_at(log, last).await?, position.last_record_xxh3);
            if !is_there {
                return Err(in_dir(StoreError::Foreign(format!(
                    "this log lacks the record that it folded at offset {last}"
                ))));
            }
        }
        Ok(Self {
            replica,
            writing,
            journal,
            takes_shortcut: true,
        })
    }

    /// Returns a new replica that writes nothing to disk. Running it shows what a new process would make of the log.
    pub async fn in_memory(journal: Journal) -> Result<Self, ProjectorError> {
        let end_offset = journal.log().end_offset().await?;
        let replica = Replica::load(
            Arc::new(MemoryTable::default()),
            journal.genesis(),
            end_offset,
        )
        .map_err(|source| ProjectorError::Store {
            dir: PathBuf::new(),
            source,
        })?;
        Ok(Self {
            replica,
            writing: None,
            journal,
            takes_shortcut: true,
        })
    }

    /// How long, in block time, a finished order stays readable after it left memory.
    pub fn with_retention(self, seconds: u64) -> Self {
        self.replica.set_retention(seconds);
        self
    }

    /// A snapshot is loaded only if the log lacks the records before it.
    pub fn without_shortcut(self) -> Self {
        Self {
            takes_shortcut: false,
            ..self
        }
    }

    pub fn projection(&self) -> Projection {
        self.replica.projection()
    }

    /// Folds the log until `stop` completes, then flushes the store. It outlasts a log that is unavailable.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), ProjectorError> {
        let Self {
            mut replica,
            writing,
            journal,
            takes_shortcut,
        } = self;
        let projection = replica.projection();
        let telemetry = replica.telemetry().clone();
        // One batch is read while the one before is folded.
        let (work, mut to_do) = mpsc::channel::<Work>(1);
        let feeder = Feeder::new(&journal, &replica, work.clone());
        let feeder = if takes_shortcut {
            feeder
        } else {
            feeder.without_shortcut()
        };
        let folding = spawn_blocking(move || {
            std::iter::from_fn(|| to_do.blocking_recv()).try_for_each(|it| replica.take(it))
        });
        let reading = tokio::select! {
            result = feeder.run() => result,
            () = work.closed() => Ok(()),
            () = measure(&**journal.log(), writing.as_ref().map(|writing| &writing.0), &projection, &telemetry) => Ok(()),
            () = stop => Ok(()),
        };
        drop(work);
        let folded = folding.await?;
        if let Some(Err(error)) = spawn_blocking(move || writing.map(Writing::finish)).await? {
            tracing::warn!(%error, "the store was not flushed; the next start replays more of the log");
        }
        folded?;
        Ok(reading?)
    }
}

async fn load_or_set_aside(
    dir: &Path,
    genesis: Genesis,
    end_offset: u64,
) -> Result<(Writing, Replica), StoreError> {
    match load(dir, genesis, end_offset).await {
        Err(error) if error.kind() == StoreErrorKind::Damaged => {
            let aside = dir.with_extension("damaged");
            tracing::warn!(%error, aside = %aside.display(), "setting the store aside and rebuilding it from the log");
            // Only the latest is kept, so that repeated damage cannot fill the disk.
            let _ = std::fs::remove_dir_all(&aside);
            std::fs::rename(dir, &aside).map_err(|error| StoreError::Io(error.to_string()))?;
            load(dir, genesis, end_offset).await
        }
        loaded => loaded,
    }
}

async fn load(
    dir: &Path,
    genesis: Genesis,
    end_offset: u64,
) -> Result<(Writing, Replica), StoreError> {
    let dir = dir.to_owned();
    let loading = spawn_blocking(move || {
        let telemetry = Telemetry::new(genesis.network_id);
        let writing = Writing::start(SledTable::open(&dir)?, move |error| {
            telemetry.note_store_failure(error)
        })?;
        let replica = Replica::load(writing.0.clone(), genesis, end_offset)?;
        Ok((writing, replica))
    });
    // sled asserts on some kinds of damage.
    loading
        .await
        .unwrap_or_else(|panic| Err(StoreError::Damaged(panic.to_string())))
}

async fn measure(
    log: &dyn Log,
    table: Option<&Arc<QueuedTable>>,
    projection: &Projection,
    telemetry: &Telemetry,
) {
    loop {
        let table = table.cloned();
        if let Ok(Some(Ok(bytes))) =
            spawn_blocking(move || table.map(|table| table.size_on_disk())).await
        {
            telemetry.store_bytes.set(bytes as f64);
        }
        if let Ok(end_offset) = log.end_offset().await {
            telemetry
                .lag
                .set(end_offset.saturating_sub(projection.view().next_offset()) as f64);
        }
        tokio::time::sleep(MEASURE_EVERY).await;
    }
}
