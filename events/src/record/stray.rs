//! Stray records, and what a copy of the log holds in place of a record.
//!
//! A stray is a record that no relayer can have written, such as a test message that somebody has
//! sent to the Kafka topic. Readers skip it.

use serde::{Deserialize, de::IgnoredAny};
use xxhash_rust::xxh3::xxh3_64;

use crate::{format::FORMAT_VERSION, record::peek::BEFORE_VERSION};

/// The placeholder that a copy of a log holds for records that compaction had already dropped from
/// the source.
///
/// A reader fails at a gap, because events are missing there. It must start from a later snapshot.
pub const GAP: &[u8] = br#"{"v":2,"gap":true}"#;

/// The top-level fields of a record, without their contents.
#[derive(Deserialize)]
struct Outline {
    #[serde(rename = "v")]
    version: u64,
    event: Option<IgnoredAny>,
    part: Option<IgnoredAny>,
}

/// Returns whether no release of the relayer, earlier or later, can have written the record.
pub fn is_stray(payload: &[u8]) -> bool {
    if payload == GAP {
        return false;
    }

    // serde would also read the fields of a struct from an array.
    if !payload.trim_ascii_start().starts_with(b"{") {
        return true;
    }
    let Ok(outline) = serde_json::from_slice::<Outline>(payload) else {
        return true;
    };

    // The records of a later format may have any fields.
    if outline.version > u64::from(FORMAT_VERSION) {
        return false;
    }
    let has_content = outline.event.is_some() || outline.part.is_some();
    outline.version == 0 || !has_content
}

/// Returns what a copy of the log holds in place of this record.
///
/// That is the record itself, except that a stray which does not even start like a record of the
/// relayer becomes an empty one.
pub fn as_copied(payload: &[u8]) -> &[u8] {
    if !payload.starts_with(BEFORE_VERSION) && is_stray(payload) {
        &[]
    } else {
        payload
    }
}

/// Returns a hash of the record that is the same in a log and in every copy of that log.
pub fn fingerprint(payload: &[u8]) -> u64 {
    xxh3_64(as_copied(payload))
}

#[cfg(test)]
mod tests {
    use super::is_stray;

    #[test]
    fn only_what_no_release_writes_is_a_stray() {
        for stray in [
            "",
            "test",
            "[1,2,3]",
            "null",
            r#"{"v":"1"}"#,
            r#"{"v":0,"event":{}}"#,
            r#"{"v":1}"#,
            r#"{"v":1,"event":{"#,
        ] {
            assert!(is_stray(stray.as_bytes()), "{stray}");
        }
        for own in [
            r#"{"v":9}"#,
            r#"{"v":1,"event":{"x":1}}"#,
            r#"{ "part": {}, "v": 2 }"#,
            r#"{"v":2,"gap":true}"#,
        ] {
            assert!(!is_stray(own.as_bytes()), "{own}");
        }
    }
}
