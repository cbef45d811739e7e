//! Events to records and back. A record is JSON that starts with its format version.

use std::collections::HashMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    Event,
    log::{LogError, Record},
    record,
};

/// The newest format. Every earlier one is read too.
pub const FORMAT_VERSION: u32 = 3;

/// An event still incomplete this many records after its first part was left by a writer that died.
const ABANDONED_AFTER_RECORDS: u64 = 100_000;
/// Room for a part's own fields.
const PART_FRAME_BYTES: usize = 144;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error(
        "the record at offset {offset} has format version {version}; this release reads up to {FORMAT_VERSION}"
    )]
    UnknownVersion { offset: u64, version: u64 },
    #[error("the record at offset {offset} is not a known event: {cause}")]
    Malformed { offset: u64, cause: String },
}

#[derive(Serialize, Deserialize)]
struct Envelope<E> {
    v: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    event: Option<E>,
    #[serde(skip_serializing_if = "Option::is_none")]
    part: Option<Part>,
    /// Last, where `record::log_id_of` looks for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    log: Option<u32>,
}

/// A slice of the text of a record that would have been too large.
#[derive(Serialize, Deserialize)]
struct Part {
    id: String,
    index: usize,
    count: usize,
    text: String,
}

/// One record, or parts of at most `max_record_bytes` each.
pub fn encode(event: &Event, max_record_bytes: usize) -> serde_json::Result<Vec<Bytes>> {
    encode_for(None, event, max_record_bytes)
}

/// Encodes an event as one record, whatever its size, stamped for the log with this id.
pub fn encode_whole(log_id: u32, event: &Event) -> Result<Bytes, LogError> {
    let mut records = encode_for(Some(log_id), event, usize::MAX)
        .map_err(|error| LogError::Unusable(error.to_string()))?;
    Ok(records.swap_remove(0))
}

/// The same, with each record stamped for one log.
pub(crate) fn encode_for(
    log: Option<u32>,
    event: &Event,
    max_record_bytes: usize,
) -> serde_json::Result<Vec<Bytes>> {
    let v = event.format();
    let whole = serde_json::to_string(&Envelope {
        v,
        event: Some(event),
        part: None,
        log,
    })?;
    if whole.len() <= max_record_bytes {
        return Ok(vec![whole.into()]);
    }
    // Events are ASCII, so any cut is clean, and quoting at most doubles a slice.
    let slices = whole
        .as_bytes()
        .chunks((max_record_bytes.saturating_sub(PART_FRAME_BYTES) / 2).max(1));
    let id = format!("{:032x}", fastrand::u128(..));
    let count = slices.len();
    let parts = slices.enumerate().map(|(index, slice)| {
        let part = Part {
            id: id.clone(),
            index,
            count,
            text: String::from_utf8_lossy(slice).into_owned(),
        };
        serde_json::to_vec(&Envelope::<()> {
            v,
            event: None,
            part: Some(part),
            log,
        })
        .map(Bytes::from)
    });
    parts.collect()
}

struct Incomplete {
    first_offset: u64,
    next_index: usize,
    text: String,
}

/// What a record comes to for a reader that follows the log.
#[derive(Debug, PartialEq, Eq)]
pub enum Decoded {
    Event(Event),
    /// A part that is not an event's last, or a piece of a snapshot.
    Nothing,
    /// Not of this log.
    Stray,
}

/// Turns records into events. An event in parts takes effect at its last part.
#[derive(Default)]
pub struct Assembler {
    incomplete: HashMap<String, Incomplete>,
}

impl Assembler {
    pub fn push(&mut self, record: &Record) -> Result<Option<Event>, DecodeError> {
        let offset = record.offset;
        self.incomplete.retain(|_, event| {
            offset.saturating_sub(event.first_offset) <= ABANDONED_AFTER_RECORDS
        });
        let mut envelope = parse(offset, &record.payload)?;
        if let Some(part) = envelope.part {
            let Some(text) = self.add(part, offset) else {
                return Ok(None);
            };
            envelope = parse(offset, text.as_bytes())?;
        }
        envelope.event.map(Some).ok_or(DecodeError::Malformed {
            offset,
            cause: "it holds no event".into(),
        })
    }

    /// Skips what is plainly not of the log with this id, and the pieces of snapshots.
    pub fn follow(&mut self, record: &Record, log_id: u32) -> Result<Decoded, DecodeError> {
        let Record { offset, payload } = record;
        if record::log_id_of(payload).is_some_and(|stamp| stamp != log_id) {
            return Ok(Decoded::Stray);
        }
        if record::chunk_id(payload).is_some() {
            return Ok(Decoded::Nothing);
        }
        match self.push(record) {
            Ok(event) => Ok(event.map_or(Decoded::Nothing, Decoded::Event)),
            Err(_) if record::is_stray(payload) => Ok(Decoded::Stray),
            Err(_) if payload == record::GAP => Err(DecodeError::Malformed {
                offset: *offset,
                cause: "a `log copy` or `log restore` was cut short; run it again".into(),
            }),
            Err(error) => Err(error),
        }
    }

    /// Where a new reader must start to get the same events as this one from here on.
    pub fn oldest_needed_offset(&self) -> Option<u64> {
        self.incomplete
            .values()
            .map(|event| event.first_offset)
            .min()
    }

    fn add(&mut self, part: Part, offset: u64) -> Option<String> {
        if part.index == 0 {
            let event = Incomplete {
                first_offset: offset,
                next_index: 0,
                text: String::new(),
            };
            self.incomplete.insert(part.id.clone(), event);
        }
        // Anything else is a repeat, or follows a part that was never stored.
        let event = self
            .incomplete
            .get_mut(&part.id)
            .filter(|event| event.next_index == part.index)?;
        event.text.push_str(&part.text);
        event.next_index += 1;
        if event.next_index < part.count {
            return None;
        }
        self.incomplete.remove(&part.id).map(|event| event.text)
    }
}

fn parse(offset: u64, payload: &[u8]) -> Result<Envelope<Event>, DecodeError> {
    #[derive(Deserialize)]
    struct VersionOnly {
        v: u64,
    }
    let is_known = |version: u64| (1..=FORMAT_VERSION.into()).contains(&version);
    let cause = match std::str::from_utf8(payload).map(serde_json::from_str::<Envelope<Event>>) {
        Ok(Ok(envelope)) if is_known(envelope.v.into()) => return Ok(envelope),
        Ok(Ok(_)) => String::new(),
        Ok(Err(error)) => error.to_string(),
        Err(error) => error.to_string(),
    };
    match serde_json::from_slice(payload) {
        Ok(VersionOnly { v }) if !is_known(v) => {
            Err(DecodeError::UnknownVersion { offset, version: v })
        }
        known => {
            let cause: String = cause.escape_debug().take(300).collect();
            let version = known.map_or(String::new(), |VersionOnly { v }| {
                format!(" (it has format version {v})")
            });
            Err(DecodeError::Malformed {
                offset,
                cause: cause + &version,
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use sra_protocol::B256;

    use super::*;
    use crate::{Block, ChainUpdate};

    fn event(blocks: u64) -> Event {
        let blocks = (0..blocks)
            .map(|number| Block {
                number,
                hash: B256::ZERO,
                timestamp: number,
            })
            .collect();
        Event::Block(Box::new(ChainUpdate {
            blocks,
            ..ChainUpdate::default()
        }))
    }

    fn assemble(payloads: impl IntoIterator<Item = Bytes>) -> Result<Vec<Event>, DecodeError> {
        let mut assembler = Assembler::default();
        let records = (0..)
            .zip(payloads)
            .map(|(offset, payload)| Record { offset, payload });
        records
            .filter_map(|record| assembler.push(&record).transpose())
            .collect()
    }

    #[test]
    fn parts_may_interleave_repeat_and_be_abandoned() {
        let [one, other, dead] = [9, 20, 15].map(|blocks| encode(&event(blocks), 400).unwrap());
        assert!(one.len() > 2 && one.iter().chain(&other).all(|part| part.len() <= 400));
        let (head, tail) = other.split_at(3);
        let log = [head, &dead[..2], &one[..2], &one[1..], &dead[3..], tail].concat();
        assert_eq!(assemble(log), Ok(vec![event(9), event(20)]));
    }

    #[test]
    fn an_abandoned_event_is_forgotten() {
        let mut assembler = Assembler::default();
        assembler
            .push(&Record {
                offset: 5,
                payload: encode(&event(9), 400).unwrap().remove(0),
            })
            .unwrap();
        let payload = encode(&event(0), 400).unwrap().remove(0);
        for (distance, needed) in [
            (ABANDONED_AFTER_RECORDS, Some(5)),
            (ABANDONED_AFTER_RECORDS + 1, None),
        ] {
            assembler
                .push(&Record {
                    offset: 5 + distance,
                    payload: payload.clone(),
                })
                .unwrap();
            assert_eq!(assembler.oldest_needed_offset(), needed);
        }
    }

    #[test]
    fn every_kind_of_event_in_format_2_is_read_and_written_again_the_same() {
        let mut kinds = std::collections::HashSet::new();
        for line in include_str!("../../projector/tests/fixtures/events-2.jsonl").lines() {
            let event = assemble([Bytes::from(line)]).unwrap().remove(0);
            let json = |text: &[u8]| serde_json::from_slice::<serde_json::Value>(text).unwrap();
            assert_eq!(
                json(&encode(&event, usize::MAX).unwrap()[0]),
                json(line.as_bytes())
            );
            kinds.insert(std::mem::discriminant(&event));
        }
        assert_eq!(kinds.len(), 11);
    }

    #[test]
    fn what_format_3_adds_is_read_and_written_again_the_same() {
        for line in include_str!("../../projector/tests/fixtures/events-3.jsonl").lines() {
            let event = assemble([Bytes::from(line)]).unwrap().remove(0);
            let json = |text: &[u8]| serde_json::from_slice::<serde_json::Value>(text).unwrap();
            assert_eq!(event.format(), 3);
            assert_eq!(
                json(&encode(&event, usize::MAX).unwrap()[0]),
                json(line.as_bytes())
            );
        }
    }

    #[test]
    fn fuzzed_records_decode_or_name_their_offset() {
        let fixture = concat!(
            include_str!("../../projector/tests/fixtures/events-1.jsonl"),
            include_str!("../../projector/tests/fixtures/events-2.jsonl"),
            include_str!("../../projector/tests/fixtures/events-3.jsonl")
        );
        let mut random = fastrand::Rng::with_seed(3);
        let mut refusals = 0;
        for _ in 0..500 {
            let mut records: Vec<Vec<u8>> = fixture.lines().map(Vec::from).collect();
            let victim = random.usize(..records.len());
            let at = random.usize(..records[victim].len());
            match random.u8(..3) {
                0 => records[victim].truncate(at),
                1 => records[victim][at] = random.u8(..),
                _ => drop(records[victim].splice(at..at, *b"99999999999999999999")),
            }
            if let Err(
                DecodeError::Malformed { offset, .. } | DecodeError::UnknownVersion { offset, .. },
            ) = assemble(records.into_iter().map(Bytes::from))
            {
                assert!(offset >= victim as u64);
                refusals += 1;
            }
        }
        assert!(refusals > 250);
    }
}
