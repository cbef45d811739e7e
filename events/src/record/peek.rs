//! Reads a few facts from a record's first and last bytes, without parsing it.
//!
//! This lets a reader skip the large chunks of a snapshot cheaply. It relies on the encoder, which
//! writes no spaces and always writes the fields in the same order.

use crate::format::FORMAT_VERSION;

/// The bytes with which every record of the relayer starts.
pub(super) const BEFORE_VERSION: &[u8] = br#"{"v":"#;
const BEFORE_SNAPSHOT_ID: &[u8] = br#","event":{"snapshotPiece":{"id":"#;
const BEFORE_CHUNK_INDEX: &[u8] = br#","index":"#;
const BEFORE_MANIFEST: &[u8] = br#","event":{"snapshot":"#;
const BEFORE_LOG_ID: &[u8] = br#","log":"#;

const FIRST_FORMAT_WITH_SNAPSHOTS: u64 = 2;

/// Names one chunk of one snapshot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChunkId {
    /// The id of the snapshot.
    pub snapshot_id: u64,
    /// The chunk's position in the snapshot, from 0.
    pub index: u64,
}

impl ChunkId {
    /// Names the chunk at `index` in the snapshot with this id.
    pub fn new(snapshot_id: u64, index: u64) -> Self {
        Self { snapshot_id, index }
    }
}

/// Returns which chunk of which snapshot the record is, if it is one.
pub fn chunk_id(payload: &[u8]) -> Option<ChunkId> {
    let rest = skip_version(payload)?;
    let (snapshot_id, rest) = split_number(rest.strip_prefix(BEFORE_SNAPSHOT_ID)?)?;
    let (index, _) = split_number(rest.strip_prefix(BEFORE_CHUNK_INDEX)?)?;
    Some(ChunkId { snapshot_id, index })
}

/// Returns whether the record is the manifest of a snapshot.
pub fn is_manifest(payload: &[u8]) -> bool {
    skip_version(payload).is_some_and(|rest| rest.starts_with(BEFORE_MANIFEST))
}

/// Returns the id of the log that the record was written for. A record of format 1 may have none.
pub fn log_id_of(payload: &[u8]) -> Option<u32> {
    let fields = payload.strip_suffix(b"}")?;
    let last_non_digit = fields.iter().rposition(|byte| !byte.is_ascii_digit())?;
    let (before_digits, digits) = fields.split_at(last_non_digit + 1);
    if !before_digits.ends_with(BEFORE_LOG_ID) {
        return None;
    }

    let (log_id, _) = split_number(digits)?;
    log_id.try_into().ok()
}

/// Returns what follows the version, if the record's format has snapshots and is a known one.
fn skip_version(payload: &[u8]) -> Option<&[u8]> {
    let (version, rest) = split_number(payload.strip_prefix(BEFORE_VERSION)?)?;
    let known_with_snapshots = FIRST_FORMAT_WITH_SNAPSHOTS..=u64::from(FORMAT_VERSION);
    known_with_snapshots.contains(&version).then_some(rest)
}

/// Splits `bytes` into the number at their start and what follows it.
fn split_number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let digit_count = bytes
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let (digits, rest) = bytes.split_at(digit_count);
    let number = str::from_utf8(digits).ok()?.parse().ok()?;
    Some((number, rest))
}

#[cfg(test)]
mod tests {
    use super::log_id_of;

    #[test]
    fn only_the_last_field_of_a_record_is_its_log_id() {
        assert_eq!(log_id_of(br#"{"v":1,"event":{},"log":7}"#), Some(7));
        assert_eq!(log_id_of(br#"{"v":1,"event":{"log":7}}"#), None);
    }
}
