//! What the relayer needs of a log, wherever its records are kept.

use async_trait::async_trait;
use bytes::Bytes;

use super::{error::LogError, risk::Risk};
use crate::record::model::Record;

/// The size of the largest record that a log takes.
///
/// Kafka's default limit is a little over 1,000,000 bytes, and that includes its own framing.
pub const MAX_RECORD_BYTES: usize = 900_000;

/// The default [`Log::skip_to`] writes at most this many filler records in one append.
const MAX_FILLERS_PER_APPEND: u64 = 100_000;

/// An ordered, durable sequence of records.
///
/// Offsets start at 0 and have no gaps, but the oldest records may have been dropped. Readers see
/// only records that are durable.
#[async_trait]
pub trait Log: Send + Sync {
    /// Stores the records in order, and returns the offset of the last one.
    ///
    /// Another writer's records may come between them.
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError>;

    /// Appends records that come from another copy of the log.
    ///
    /// A log may mark such records, so that [`Log::may_be_restored`] can recognize them.
    async fn append_copied(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        self.append(records).await
    }

    /// Returns whether the log may be a copy that lacks later records which clients have seen.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        Ok(false)
    }

    /// Returns the offset that the next record will get.
    async fn end_offset(&self) -> Result<u64, LogError>;

    /// Returns a reader that starts at `offset` and then follows the log as it grows.
    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError>;

    /// Returns the offset of the first record that has not been dropped.
    async fn start_offset(&self) -> Result<u64, LogError> {
        Ok(0)
    }

    /// Drops the records before `offset`. A log that can drop only whole segments may keep some.
    async fn drop_before(&self, _offset: u64) -> Result<(), LogError> {
        Ok(())
    }

    /// Starts a new segment, so that [`Log::drop_before`] can later drop all that is there now.
    async fn begin_segment(&self) -> Result<(), LogError> {
        Ok(())
    }

    /// Moves the end of the log forward, so that the next record gets `offset`.
    ///
    /// Some or all of the skipped offsets get a record whose payload is `filler`.
    async fn skip_to(&self, offset: u64, filler: Bytes) -> Result<(), LogError> {
        let mut end_offset = self.end_offset().await?;
        while end_offset < offset {
            let count = (offset - end_offset).min(MAX_FILLERS_PER_APPEND);
            let fillers = vec![filler.clone(); count as usize];
            let last_offset = self.append(fillers).await?;
            end_offset = last_offset + 1;
        }
        Ok(())
    }

    /// Returns the ways in which the log, as it is set up now, could lose acknowledged records.
    async fn risks(&self) -> Result<Vec<Risk>, LogError> {
        Ok(Vec::new())
    }

    /// Returns the space that the log takes on disk, or `None` if the log cannot tell.
    async fn size_in_bytes(&self) -> Result<Option<u64>, LogError> {
        Ok(None)
    }

    /// Records that a backup was finished at this Unix time in seconds.
    ///
    /// The time is stored beside the log, and takes no offset.
    async fn note_backup(&self, _finished_at: u64) -> Result<(), LogError> {
        Ok(())
    }

    /// Returns the time that was last given to [`Log::note_backup`].
    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        Ok(None)
    }
}

/// Reads a log's records in order.
#[async_trait]
pub trait LogReader: Send {
    /// Returns a bounded number of the next records.
    ///
    /// The batch is empty if no record came within about a second.
    async fn next_batch(&mut self) -> Result<Vec<Record>, LogError>;
}
