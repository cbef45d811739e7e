//! Runs a replica: opens its sled folder and feeds it the log.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use sra_events::{
    DecodeError, Genesis, Journal,
    log::{Log, LogError, Record, record_at},
};
use tokio::{sync::mpsc, task::spawn_blocking};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Projection, Replica, StoreError, store::SledTable, telemetry::Telemetry};

const RETRY_AFTER: Duration = Duration::from_millis(500);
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
    table: SledTable,
    log: Arc<dyn Log>,
}

impl Projector {
    /// Loads the store in `dir`. A missing one starts empty; a damaged one is moved to `<dir>.damaged` first.
    pub async fn open(dir: impl AsRef<Path>, journal: Journal) -> Result<Self, ProjectorError> {
        let (dir, genesis) = (dir.as_ref(), journal.genesis());
        let in_dir = |source| ProjectorError::Store { dir: dir.into(), source };
        let end_offset = journal.log().end_offset().await?;
        let (table, replica) = match load(dir, genesis, end_offset).await {
            Err(error @ StoreError::Damaged(_)) => {
                let aside = dir.with_extension("damaged");
                tracing::warn!(%error, aside = %aside.display(), "setting the store aside and rebuilding it from the log");
                // Only the latest is kept, so that repeated damage cannot fill the disk.
                let _ = std::fs::remove_dir_all(&aside);
                std::fs::rename(dir, &aside).map_err(|error| in_dir(StoreError::Io(error.to_string())))?;
                load(dir, genesis, end_offset).await
            }
            loaded => loaded,
        }
        .map_err(in_dir)?;

        let position = replica.position();
        if let Some(last) = position.next_offset.checked_sub(1)
            && (last >= end_offset
                || xxh3_64(&record_at(&**journal.log(), last).await?.payload) != position.last_record_xxh3)
        {
            return Err(in_dir(StoreError::Foreign(format!(
                "this log lacks the record that it folded at offset {last}"
            ))));
        }
        Ok(Self { replica, table, log: journal.log().clone() })
    }

    /// How long, in block time, a finished order stays readable after it left memory.
    pub fn with_retention(self, seconds: u64) -> Self {
        self.replica.set_retention(seconds);
        self
    }

    pub fn projection(&self) -> Projection {
        self.replica.projection()
    }

    /// Folds the log until `stop` completes, then flushes the store. It outlasts a log that is unavailable.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), ProjectorError> {
        let Self { mut replica, table, log } = self;
        let (projection, telemetry, offset) =
            (replica.projection(), replica.telemetry().clone(), replica.resume_offset());
        // One batch is read while the one before is folded.
        let (batches, mut to_fold) = mpsc::channel::<Vec<Record>>(1);
        let folding = spawn_blocking(move || {
            std::iter::from_fn(|| to_fold.blocking_recv()).try_for_each(|records| replica.apply(&records))
        });
        let reading = tokio::select! {
            result = read(&*log, offset, &batches) => result,
            () = batches.closed() => Ok(()),
            () = measure(&*log, &table, &projection, &telemetry) => Ok(()),
            () = stop => Ok(()),
        };
        drop(batches);
        let folded = folding.await?;
        if let Err(error) = spawn_blocking(move || table.0.flush()).await? {
            tracing::warn!(%error, "the store was not flushed; the next start replays more of the log");
        }
        folded?;
        Ok(reading?)
    }
}

async fn load(dir: &Path, genesis: Genesis, end_offset: u64) -> Result<(SledTable, Replica), StoreError> {
    let dir = dir.to_owned();
    let loading = spawn_blocking(move || {
        let table = SledTable::open(&dir)?;
        Ok((table.clone(), Replica::load(Arc::new(table), genesis, end_offset)?))
    });
    // sled asserts on some kinds of damage.
    loading.await.unwrap_or_else(|panic| Err(StoreError::Damaged(panic.to_string())))
}

async fn read(log: &dyn Log, mut offset: u64, batches: &mpsc::Sender<Vec<Record>>) -> Result<(), LogError> {
    loop {
        match read_until_error(log, &mut offset, batches).await {
            Err(LogError::Unavailable(cause)) => tracing::warn!(cause, "cannot read the log; trying again"),
            ended => return ended,
        }
        tokio::time::sleep(RETRY_AFTER).await;
    }
}

async fn read_until_error(
    log: &dyn Log,
    offset: &mut u64,
    batches: &mpsc::Sender<Vec<Record>>,
) -> Result<(), LogError> {
    let mut reader = log.read_from(*offset).await?;
    // Waiting for room first lets records gather, so that a busy fold gets larger batches.
    while let Ok(room) = batches.reserve().await {
        let records = reader.next_batch().await?;
        for record in &records {
            if record.offset != *offset {
                return Err(LogError::Damaged { offset: *offset, cause: "the record is missing".into() });
            }
            *offset += 1;
        }
        room.send(records);
    }
    Ok(())
}

async fn measure(log: &dyn Log, table: &SledTable, projection: &Projection, telemetry: &Telemetry) {
    loop {
        let table = table.clone();
        if let Ok(Ok(bytes)) = spawn_blocking(move || table.0.size_on_disk()).await {
            telemetry.store_bytes.set(bytes as f64);
        }
        if let Ok(end_offset) = log.end_offset().await {
            telemetry.lag.set(end_offset.saturating_sub(projection.view().next_offset()) as f64);
        }
        tokio::time::sleep(MEASURE_EVERY).await;
    }
}
