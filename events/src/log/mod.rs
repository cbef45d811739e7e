//! An ordered, durable sequence of opaque records.

use async_trait::async_trait;
use bytes::Bytes;

/// No record is larger. Kafka's default cap is a little over 1,000,000 bytes, framing included.
pub const MAX_RECORD_BYTES: usize = 900_000;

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
