//! Finds out which log a log is.

use crate::{
    Assembler, DecodeError, Event, Genesis,
    log::{Log, LogError, next_records},
    record,
};

/// A compacted log has a copy of its genesis after the parts, if any, of an event that was incomplete.
const MAX_RECORDS_BEFORE: u64 = 250_000;

/// The first genesis in the log. `None` for a log that has nothing of ours yet.
pub async fn find_genesis(log: &dyn Log) -> Result<Option<Genesis>, LogError> {
    let start = log.start_offset().await?;
    let end = log.end_offset().await?.min(start + MAX_RECORDS_BEFORE);
    let mut offset = start;
    let mut has_events = false;
    if start < end {
        let mut reader = log.read_from(start).await?;
        while offset < end {
            for found in next_records(&mut *reader).await? {
                offset = found.offset + 1;
                match Assembler::default().push(&found) {
                    Ok(Some(Event::Genesis(genesis))) => return Ok(Some(genesis)),
                    // The copy that opens the snapshot may have been lost, and the seal repeats it.
                    Ok(Some(Event::Snapshot(seal))) => return Ok(Some(seal.genesis)),
                    Err(_) if record::is_stray(&found.payload) => {}
                    Err(error @ DecodeError::UnknownVersion { .. }) => {
                        return Err(LogError::Unusable(error.to_string()));
                    }
                    _ => has_events = true,
                }
            }
        }
    }
    match start {
        1.. => Err(LogError::lost_before(start)),
        0 if has_events => Err(LogError::Unusable(
            "it has events and no genesis; was a `log copy` or `log restore` cut short?".into(),
        )),
        0 => Ok(None),
    }
}
