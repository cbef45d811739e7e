//! An ordered, durable sequence of opaque records.

mod embedded;
mod kafka;
mod scan;

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
pub use embedded::{Damage, Draft, EmbeddedLog};
pub use kafka::{KafkaLog, KafkaSettings};
pub use scan::{Scan, offsets_of};

/// No record is larger. Kafka's default cap is a little over 1,000,000 bytes, framing included.
pub const MAX_RECORD_BYTES: usize = 900_000;
const BATCH_BYTES: usize = 8 << 20;
const FILLERS_AT_ONCE: u64 = 100_000;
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

impl LogError {
    pub fn lost_before(start: u64) -> Self {
        Self::Unusable(format!(
            "it has lost its events before offset {start}, and has no snapshot of them"
        ))
    }
}

/// A way in which a log could lose what it has acknowledged.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Risk {
    /// One of [`Risk::KINDS`].
    pub kind: &'static str,
    /// What it is, and what to do.
    pub advice: String,
}

impl Risk {
    pub const KINDS: [&str; 6] = [
        "few_copies",
        "out_of_sync",
        "lone_acks",
        "unclean_elections",
        "retention",
        "unchecked",
    ];
}

/// Offsets start at 0 and have no gaps, but the first records may have been dropped. Readers see durable records only.
#[async_trait]
pub trait Log: Send + Sync {
    /// Stores the records in order, perhaps between another writer's, and returns the last one's offset.
    async fn append(&self, records: Vec<Bytes>) -> Result<u64, LogError>;

    /// Appends records that come from another copy of the log, so that [`Log::may_be_restored`] can tell.
    async fn append_copied(&self, records: Vec<Bytes>) -> Result<u64, LogError> {
        self.append(records).await
    }

    /// Whether the log may be a copy that lacks later records which clients have seen.
    async fn may_be_restored(&self) -> Result<bool, LogError> {
        Ok(false)
    }

    /// The offset that the next record will get.
    async fn end_offset(&self) -> Result<u64, LogError>;

    async fn read_from(&self, offset: u64) -> Result<Box<dyn LogReader>, LogError>;

    /// The offset of the first record that is still there.
    async fn start_offset(&self) -> Result<u64, LogError> {
        Ok(0)
    }

    /// Lets go of the records before `offset`, or of as many of them as is convenient.
    async fn drop_before(&self, _offset: u64) -> Result<(), LogError> {
        Ok(())
    }

    /// Makes it convenient to drop, later, all that is there now.
    async fn begin_segment(&self) -> Result<(), LogError> {
        Ok(())
    }

    /// Makes `offset` the next record's. Some or all of the offsets that it passes get `filler`.
    async fn skip_to(&self, offset: u64, filler: Bytes) -> Result<(), LogError> {
        let mut end = self.end_offset().await?;
        while end < offset {
            end = self
                .append(vec![
                    filler.clone();
                    (offset - end).min(FILLERS_AT_ONCE) as usize
                ])
                .await?
                + 1;
        }
        Ok(())
    }

    async fn risks(&self) -> Result<Vec<Risk>, LogError> {
        Ok(Vec::new())
    }

    /// Returns the room that the log takes on disk, where that can be told.
    async fn size_in_bytes(&self) -> Result<Option<u64>, LogError> {
        Ok(None)
    }

    /// Notes that a backup was finished at this Unix time in seconds. The note is kept beside the log, and takes no offset.
    async fn note_backup(&self, _finished_at: u64) -> Result<(), LogError> {
        Ok(())
    }

    /// Returns the time in the latest note of a backup.
    async fn last_backup(&self) -> Result<Option<u64>, LogError> {
        Ok(None)
    }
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
    Ok(next_records(&mut *log.read_from(offset).await?)
        .await?
        .swap_remove(0))
}

/// A note of a backup is its time in decimal digits.
fn parse_backup_note(note: &[u8]) -> Option<u64> {
    str::from_utf8(note).ok()?.trim().parse().ok()
}

fn check_sizes(records: &[Bytes]) -> Result<(), LogError> {
    match records.iter().map(Bytes::len).max() {
        Some(0..=MAX_RECORD_BYTES) => Ok(()),
        Some(bytes) => Err(LogError::Unusable(format!(
            "a record may have {MAX_RECORD_BYTES} bytes, not {bytes}"
        ))),
        None => Err(LogError::Unusable("an append needs a record".into())),
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, LogError> + Send + 'static,
) -> Result<T, LogError> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|error| LogError::Unavailable(error.to_string()))?
}
