//! Reads a range of records that the log is known to have.

use std::ops::Range;

use super::{Log, LogError, LogReader, Record, next_records};

/// Reads the records in a range of offsets, in order, and ends after the last.
pub struct Scan {
    /// An empty range needs no reader.
    reader: Option<Box<dyn LogReader>>,
    unread: Range<u64>,
}

impl Scan {
    /// Starts at the first of `offsets`, which must all be in the log.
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

    /// Returns one or more records, or `None` after the last.
    pub async fn next_batch(&mut self) -> Result<Option<Vec<Record>>, LogError> {
        let Some(reader) = self.reader.as_mut().filter(|_| !self.unread.is_empty()) else {
            return Ok(None);
        };
        let mut records = next_records(&mut **reader).await?;
        records.retain(|record| record.offset < self.unread.end);
        self.unread.start = records
            .last()
            .map_or(self.unread.end, |last| last.offset + 1);
        Ok(Some(records))
    }

    /// The offset of the next record to read.
    pub fn offset(&self) -> u64 {
        self.unread.start
    }
}

/// Returns the offsets of the records that the log has now.
pub async fn offsets_of(log: &dyn Log) -> Result<Range<u64>, LogError> {
    // The start is asked first. The snapshot that stands for the records before it then lies before the end.
    let start = log.start_offset().await?;
    Ok(start..log.end_offset().await?)
}
