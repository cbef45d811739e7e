//! Turns records into events, and joins the parts of large ones.

use std::collections::HashMap;

use serde::Deserialize;

use crate::{
    codec::envelope::{Envelope, Part},
    event::Event,
    format::FORMAT_VERSION,
    record::{
        model::Record,
        peek::{chunk_id, log_id_of},
        stray::{GAP, is_stray},
    },
};

/// An event that is still incomplete this many records after its first part is dropped. Its writer
/// has died.
pub(super) const ABANDONED_AFTER_RECORDS: u64 = 100_000;

/// The most characters of a parser's message that an error repeats. It may quote the record.
const MAX_CAUSE_CHARS: usize = 300;

/// Why a record cannot be decoded.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// The record has a format that this release does not know.
    #[error(
        "the record at offset {offset} has format version {version}; this release reads up to {FORMAT_VERSION}"
    )]
    UnknownVersion {
        /// The record's offset.
        offset: u64,
        /// The version that the record states.
        version: u64,
    },
    /// The record is not an event of a known format.
    #[error("the record at offset {offset} is not a known event: {cause}")]
    Malformed {
        /// The record's offset.
        offset: u64,
        /// What is wrong with the record.
        cause: String,
    },
}

/// What one record means to a reader that follows the log.
#[derive(Debug, PartialEq, Eq)]
pub enum Decoded {
    /// The record is this event, or its last part.
    Event(Event),
    /// The record is a part that does not complete an event, or a chunk of a snapshot.
    Nothing,
    /// The record was written for another log, or not by a relayer at all. Readers skip it.
    Stray,
}

/// Turns a log's records into events. An event in parts takes effect at its last part.
#[derive(Default)]
pub struct Assembler {
    /// The events that lack some of their parts, by the id that the parts share.
    incomplete: HashMap<String, IncompleteEvent>,
}

struct IncompleteEvent {
    /// The offset of the first part.
    first_offset: u64,
    /// The index of the part that must come next.
    next_index: usize,
    /// The text of the parts so far.
    text: String,
}

impl Assembler {
    /// Decodes the next record. Returns `None` for a part that does not complete an event.
    pub fn push(&mut self, record: &Record) -> Result<Option<Event>, DecodeError> {
        let offset = record.offset;
        self.drop_abandoned_events(offset);

        let mut envelope = parse(offset, &record.payload)?;
        if let Some(part) = envelope.part {
            let Some(whole_text) = self.add_part(part, offset) else {
                return Ok(None);
            };
            envelope = parse(offset, whole_text.as_bytes())?;
        }

        match envelope.event {
            Some(event) => Ok(Some(event)),
            None => Err(DecodeError::Malformed {
                offset,
                cause: "it holds no event".into(),
            }),
        }
    }

    /// Decodes the next record for a reader that follows the log with this id.
    ///
    /// Unlike [`Assembler::push`], it skips foreign records ([`Decoded::Stray`]) and the chunks of
    /// snapshots.
    pub fn follow(&mut self, record: &Record, log_id: u32) -> Result<Decoded, DecodeError> {
        let payload = &record.payload;
        let is_for_another_log = log_id_of(payload).is_some_and(|id| id != log_id);
        if is_for_another_log {
            return Ok(Decoded::Stray);
        }
        if chunk_id(payload).is_some() {
            return Ok(Decoded::Nothing);
        }

        match self.push(record) {
            Ok(Some(event)) => Ok(Decoded::Event(event)),
            Ok(None) => Ok(Decoded::Nothing),
            Err(_) if is_stray(payload) => Ok(Decoded::Stray),
            Err(_) if payload == GAP => Err(DecodeError::Malformed {
                offset: record.offset,
                cause: "a `log copy` or `log restore` was cut short; run it again".into(),
            }),
            Err(error) => Err(error),
        }
    }

    /// Returns the offset of the oldest part that still waits for the rest of its event.
    ///
    /// A new reader must start there to get the same events as this one from now on.
    pub fn oldest_needed_offset(&self) -> Option<u64> {
        self.incomplete
            .values()
            .map(|event| event.first_offset)
            .min()
    }

    fn drop_abandoned_events(&mut self, offset: u64) {
        self.incomplete.retain(|_, event| {
            let records_since = offset.saturating_sub(event.first_offset);
            records_since <= ABANDONED_AFTER_RECORDS
        });
    }

    /// Adds a part to its event, and returns the event's whole text if that completes it.
    fn add_part(&mut self, part: Part, offset: u64) -> Option<String> {
        if part.index == 0 {
            let event = IncompleteEvent {
                first_offset: offset,
                next_index: 0,
                text: String::new(),
            };
            self.incomplete.insert(part.id.clone(), event);
        }

        // A part that is not the next one is ignored. It is a duplicate from a retry, or follows a
        // part that was never stored.
        let event = self.incomplete.get_mut(&part.id)?;
        if part.index != event.next_index {
            return None;
        }

        event.text.push_str(&part.text);
        event.next_index += 1;
        if event.next_index < part.count {
            return None;
        }
        self.incomplete.remove(&part.id).map(|event| event.text)
    }
}

fn parse(offset: u64, payload: &[u8]) -> Result<Envelope<Event>, DecodeError> {
    // Checking the encoding once is faster than letting the parser check each string.
    let text = str::from_utf8(payload).map_err(|error| explain(offset, payload, error))?;
    let envelope: Envelope<Event> =
        serde_json::from_str(text).map_err(|error| explain(offset, payload, error))?;

    if !is_known_format(envelope.version.into()) {
        let no_parse_error = "";
        return Err(explain(offset, payload, no_parse_error));
    }
    Ok(envelope)
}

/// Returns the error for a record that is refused.
///
/// If the record states an unknown version, that is the better explanation than the parser's.
fn explain(offset: u64, payload: &[u8], parse_error: impl ToString) -> DecodeError {
    #[derive(Deserialize)]
    struct VersionOnly {
        #[serde(rename = "v")]
        version: u64,
    }

    let message = parse_error.to_string();
    let cause: String = message.escape_debug().take(MAX_CAUSE_CHARS).collect();
    match serde_json::from_slice(payload) {
        Ok(VersionOnly { version }) if is_known_format(version) => DecodeError::Malformed {
            offset,
            cause: format!("{cause} (it has format version {version})"),
        },
        Ok(VersionOnly { version }) => DecodeError::UnknownVersion { offset, version },
        Err(_) => DecodeError::Malformed { offset, cause },
    }
}

fn is_known_format(version: u64) -> bool {
    (1..=u64::from(FORMAT_VERSION)).contains(&version)
}
