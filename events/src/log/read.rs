//! Reads records that a log is known to have.
//!
//! A [`LogReader`] follows a log for ever, and returns empty batches while it waits. The helpers
//! here are for callers that want certain records, and for whom a long wait is an error.

use std::{ops::Range, time::Duration};

use tokio::time::Instant;

use super::{
    error::LogError,
    traits::{Log, LogReader},
};
use crate::record::model::Record;

/// The log counts as unavailable if a record that it is known to have takes this long to arrive.
const KNOWN_RECORD_TIMEOUT: Duration = Duration::from_secs(30);

/// Returns the offsets of the records that the log has now.
pub async fn offsets_of(log: &dyn Log) -> Result<Range<u64>, LogError> {
    // The start must be read first. Compaction writes a snapshot before it drops records, so the
    // range then includes the snapshot that covers the dropped ones, even if a compaction runs
    // between the two calls.
    let start = log.start_offset().await?;
    let end = log.end_offset().await?;
    Ok(start..end)
}

/// Returns at least one record from a reader that is known to be behind the end of its log.
pub async fn next_records(reader: &mut dyn LogReader) -> Result<Vec<Record>, LogError> {
    let deadline = Instant::now() + KNOWN_RECORD_TIMEOUT;
    while Instant::now() < deadline {
        let records = reader.next_batch().await?;
        if !records.is_empty() {
            return Ok(records);
        }
    }
    Err(LogError::Unavailable("its records did not arrive".into()))
}

/// Returns the record at `offset`, which the log must have.
pub async fn record_at(log: &dyn Log, offset: u64) -> Result<Record, LogError> {
    let mut reader = log.read_from(offset).await?;
    let mut records = next_records(reader.as_mut()).await?;
    Ok(records.swap_remove(0))
}

/// Reads the records in a range of offsets, in order, and ends after the last.
pub struct Scan {
    /// This is `None` if the range was empty from the start.
    reader: Option<Box<dyn LogReader>>,
    unread: Range<u64>,
}

impl Scan {
    /// Starts a scan of `offsets`, which must all be in the log.
    pub async fn new(log: &dyn Log, offsets: Range<u64>) -> Result<Self, LogError> {
        let reader = if offsets.is_empty() {
            None
        } else {
            Some(log.read_from(offsets.start).await?)
        };
        Ok(Self {
            reader,
            unread: offsets,
        })
    }

    /// Returns one or more records, or `None` once the whole range has been read.
    pub async fn next_batch(&mut self) -> Result<Option<Vec<Record>>, LogError> {
        if self.unread.is_empty() {
            return Ok(None);
        }
        let Some(reader) = &mut self.reader else {
            return Ok(None);
        };

        let mut records = next_records(reader.as_mut()).await?;
        records.retain(|record| record.offset < self.unread.end);

        self.unread.start = match records.last() {
            Some(last) => last.offset + 1,
            None => self.unread.end,
        };
        Ok(Some(records))
    }

    /// Returns the offset of the next record to read.
    pub fn offset(&self) -> u64 {
        self.unread.start
    }
}
