//! An ordered, durable sequence of opaque records.

mod embedded;
mod kafka;
mod segment;
mod topic;
mod writer;

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
pub use embedded::EmbeddedLog;
pub use kafka::{KafkaLog, KafkaSettings};

/// No record is larger. Kafka's default cap is a little over 1,000,000 bytes, framing included.
pub const MAX_RECORD_BYTES: usize = 900_000;
const BATCH_BYTES: usize = 8 << 20;
const KNOWN_RECORD_WAIT: Duration = Duration::from_secs(30);
const IDLE_WAIT: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub offset: u64,
    pub payload: Bytes,
}

#[derive(Debug, Clone, thiserror::Error)]
pub enum LogError {
    /// May pass. An append that failed this way may still have been stored.
    #[error("the log is unavailable: {0}")]
    Unavailable(String),
    #[error("the log is damaged at offset {offset}: {cause}")]
    Damaged { offset: u64, cause: String },
    /// Will not pass without an operator.
    #[error("the log cannot be used: {0}")]
    Unusable(String),
}

/// Offsets start at 0 and have no gaps. Readers see durable records only.
#[async_trait]
pub trait Log: Send + Sync {
    /// Stores the records in order, perhaps between another writer's, and returns the last one's offset.
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError>;

    /// The offset that the next record will get.
    async fn end_offset(&self) -> Result<u64, LogError>;

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError>;
}

#[async_trait]
pub trait LogReader: Send {
    /// The next records, a bounded number of them. Empty when none came within about a second.
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError>;
}

/// At least one record, from a reader that is known to be behind the end.
pub async fn next_records(reader: &mut dyn LogReader) -> Result<Vec<Record>, LogError> {
    let deadline = tokio::time::Instant::now() + KNOWN_RECORD_WAIT;
    while tokio::time::Instant::now() < deadline {
        let records = reader.next_batch().await?;
        if !records.is_empty() {
            return Ok(records);
        }
    }
    Err(LogError::Unavailable("its records did not arrive".into()))
}

pub async fn record_at(log: &dyn Log, offset: u64) -> Result<Record, LogError> {
    Ok(next_records(&mut *log.read_from(offset).await?).await?.swap_remove(0))
}

fn check_sizes(records: &[Bytes]) -> Result<(), LogError> {
    match records.iter().map(Bytes::len).max() {
        Some(0..=MAX_RECORD_BYTES) => Ok(()),
        Some(bytes) => Err(LogError::Unusable(format!("a record may have {MAX_RECORD_BYTES} bytes, not {bytes}"))),
        None => Err(LogError::Unusable("an append needs a record".into())),
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, LogError> + Send + 'static,
) -> Result<T, LogError> {
    tokio::task::spawn_blocking(work).await.map_err(|error| LogError::Unavailable(error.to_string()))?
}
