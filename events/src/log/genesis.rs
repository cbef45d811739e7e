//! Finds the genesis of a log: its first event, which holds the log's id and its network.

use super::{error::LogError, read::next_records, traits::Log};
use crate::{
    codec::decode::{Assembler, DecodeError},
    event::Event,
    payload::genesis::Genesis,
    record::stray::is_stray,
};

/// How many records are searched.
///
/// A compacted log starts at a snapshot, which opens with a copy of the genesis. The log starts
/// earlier only to keep the parts of an event that was incomplete at that point. Such an event is
/// abandoned after 100,000 records, so this limit leaves a wide margin.
const MAX_SEARCHED_RECORDS: u64 = 250_000;

/// Returns the first genesis in the log, or `None` if no relayer has written to the log yet.
///
/// Fails for a log that has events but no genesis, or that has lost its start without a snapshot.
pub async fn find_genesis(log: &dyn Log) -> Result<Option<Genesis>, LogError> {
    let start = log.start_offset().await?;
    let end = log.end_offset().await?.min(start + MAX_SEARCHED_RECORDS);

    let mut has_events = false;
    if start < end {
        let mut reader = log.read_from(start).await?;
        let mut next_offset = start;
        while next_offset < end {
            for record in next_records(&mut *reader).await? {
                next_offset = record.offset + 1;
                match Assembler::default().push(&record) {
                    Ok(Some(Event::Genesis(genesis))) => return Ok(Some(genesis)),
                    // The copy that opens a snapshot may have been lost. Its manifest repeats it.
                    Ok(Some(Event::Snapshot(manifest))) => return Ok(Some(manifest.genesis)),
                    Err(_) if is_stray(&record.payload) => {}
                    Err(error @ DecodeError::UnknownVersion { .. }) => {
                        return Err(LogError::Unusable(error.to_string()));
                    }
                    Ok(_) | Err(DecodeError::Malformed { .. }) => has_events = true,
                }
            }
        }
    }

    if start > 0 {
        return Err(LogError::lost_before(start));
    }
    if has_events {
        return Err(LogError::Unusable(
            "it has events and no genesis; was a `log copy` or `log restore` cut short?".into(),
        ));
    }
    Ok(None)
}
