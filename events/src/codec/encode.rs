//! Turns an event into one record, or into several parts.

use bytes::Bytes;

use crate::{
    codec::envelope::{Envelope, Part},
    event::Event,
};

/// The room that a part's record needs for everything but its slice of the text.
const PART_OVERHEAD_BYTES: usize = 144;

/// Encodes an event as one record, or if that is too large, as parts of at most `max_record_bytes`.
///
/// The records name no log. A [`Journal`](crate::Journal) writes records that do.
pub fn encode(event: &Event, max_record_bytes: usize) -> serde_json::Result<Vec<Bytes>> {
    encode_for(None, event, max_record_bytes)
}

/// Encodes an event as [`encode`] does, and marks each record with `log_id` if there is one.
pub(crate) fn encode_for(
    log_id: Option<u32>,
    event: &Event,
    max_record_bytes: usize,
) -> serde_json::Result<Vec<Bytes>> {
    let version = event.format();
    let text = serde_json::to_string(&Envelope {
        version,
        event: Some(event),
        part: None,
        log_id,
    })?;
    if text.len() <= max_record_bytes {
        return Ok(vec![text.into()]);
    }

    // Events are ASCII, so they can be cut anywhere. Quoting a slice at most doubles its size.
    let room_for_text = max_record_bytes.saturating_sub(PART_OVERHEAD_BYTES);
    let slice_bytes = (room_for_text / 2).max(1);
    let slices = text.as_bytes().chunks(slice_bytes);

    let id = format!("{:032x}", fastrand::u128(..));
    let count = slices.len();
    let mut records = Vec::with_capacity(count);
    for (index, slice) in slices.enumerate() {
        let part = Part {
            id: id.clone(),
            index,
            count,
            text: String::from_utf8_lossy(slice).into_owned(),
        };
        let record = serde_json::to_vec(&Envelope::<Event> {
            version,
            event: None,
            part: Some(part),
            log_id,
        })?;
        records.push(record.into());
    }
    Ok(records)
}
