//! The JSON object that every record consists of.

use serde::{Deserialize, Serialize};

/// A record. It holds either a whole event or one part of an event.
///
/// `record::peek` relies on the order of these fields.
#[derive(Serialize, Deserialize)]
pub(super) struct Envelope<E> {
    /// The version of the record's format.
    #[serde(rename = "v")]
    pub version: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<E>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub part: Option<Part>,
    /// The id of the log that the record was written for.
    #[serde(rename = "log", skip_serializing_if = "Option::is_none")]
    pub log_id: Option<u32>,
}

/// A slice of the text of a record that would have been too large.
#[derive(Serialize, Deserialize)]
pub(super) struct Part {
    /// A random id that all parts of one event share.
    pub id: String,
    /// The part's position among them, from 0.
    pub index: usize,
    /// How many parts the event has.
    pub count: usize,
    /// The slice of the text.
    pub text: String,
}
