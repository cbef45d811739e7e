//! The limits and helpers that the embedded log and the Kafka log share.

use std::time::Duration;

use bytes::Bytes;

use super::{error::LogError, traits::MAX_RECORD_BYTES};
use crate::record::model::Record;

/// A reader ends a batch once its records take this much memory.
pub const MAX_BATCH_BYTES: usize = 8 << 20;

/// A reader at the end of the log waits this long for a record before it returns an empty batch.
pub const IDLE_WAIT: Duration = Duration::from_secs(1);

/// Returns what a record counts toward [`MAX_BATCH_BYTES`]. Even an empty record takes memory.
pub fn memory_size(record: &Record) -> usize {
    size_of::<Record>() + record.payload.len()
}

/// Refuses an append that has no record, or has a record that is too large.
pub fn check_sizes(records: &[Bytes]) -> Result<(), LogError> {
    let Some(largest) = records.iter().map(Bytes::len).max() else {
        return Err(LogError::Unusable("an append needs a record".into()));
    };
    if largest > MAX_RECORD_BYTES {
        return Err(LogError::Unusable(format!(
            "a record may have {MAX_RECORD_BYTES} bytes, not {largest}"
        )));
    }
    Ok(())
}

/// Parses the stored time of the last backup, which is Unix seconds in decimal digits.
pub fn parse_backup_note(note: &[u8]) -> Option<u64> {
    let text = str::from_utf8(note).ok()?;
    text.trim().parse().ok()
}

/// Runs `work` on a thread that may block, so that it holds up no async task.
pub async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, LogError> + Send + 'static,
) -> Result<T, LogError> {
    match tokio::task::spawn_blocking(work).await {
        Ok(result) => result,
        Err(join_error) => Err(LogError::Unavailable(join_error.to_string())),
    }
}
