//! What a record's first and last bytes tell, without parsing it.

use serde::Deserialize;
use xxhash_rust::xxh3::xxh3_64;

#[allow(deprecated)]
pub use crate::compat::{is_seal, piece_of, stamp_of};

/// Stands where a copy of a log lacks what compaction had dropped. Nothing can be folded across it.
pub const GAP: &[u8] = br#"{"v":2,"gap":true}"#;
const OWN_START: &[u8] = br#"{"v":"#;
const PIECE_START: &[u8] = br#","event":{"snapshotPiece":{"id":"#;
const SEAL_START: &[u8] = br#","event":{"snapshot":"#;
const STAMP_START: &[u8] = br#","log":"#;

/// The number at the start, and what follows it.
fn number(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (digits, rest) = bytes.split_at(
        bytes
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count(),
    );
    Some((str::from_utf8(digits).ok()?.parse().ok()?, rest))
}

/// What follows the version in a record whose format has snapshots and is known to this release.
fn after_version(payload: &[u8]) -> Option<&[u8]> {
    let (version, rest) = number(payload.strip_prefix(OWN_START)?)?;
    (2..=crate::FORMAT_VERSION.into())
        .contains(&version)
        .then_some(rest)
}

/// The snapshot's id and the index, if the record is a piece of one.
pub fn chunk_id(payload: &[u8]) -> Option<ChunkId> {
    let (id, rest) = number(after_version(payload)?.strip_prefix(PIECE_START)?)?;
    Some(ChunkId::new(
        id,
        number(rest.strip_prefix(br#","index":"#)?)?.0,
    ))
}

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

pub fn is_manifest(payload: &[u8]) -> bool {
    after_version(payload).is_some_and(|rest| rest.starts_with(SEAL_START))
}

/// The id of the log that the record was written for. Those of format 1 may have none.
pub fn log_id_of(payload: &[u8]) -> Option<u32> {
    let open = payload.strip_suffix(b"}")?;
    let (before, digits) = open.split_at(open.iter().rposition(|byte| !byte.is_ascii_digit())? + 1);
    number(digits)
        .filter(|_| before.ends_with(STAMP_START))?
        .0
        .try_into()
        .ok()
}

/// Whether no release of the relayer, earlier or later, can have written it.
pub fn is_stray(payload: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Shape {
        v: u64,
        event: Option<serde::de::IgnoredAny>,
        part: Option<serde::de::IgnoredAny>,
    }
    let is_object = payload.trim_ascii_start().starts_with(b"{");
    match serde_json::from_slice(payload) {
        Ok(
            Shape {
                v: 1..,
                event: Some(_),
                ..
            }
            | Shape {
                v: 1..,
                part: Some(_),
                ..
            },
        ) => !is_object,
        Ok(Shape { v, .. }) if v > crate::FORMAT_VERSION.into() => !is_object,
        _ => payload != GAP,
    }
}

/// What a copy of the log holds in its place: nothing, for a stray that does not even begin as ours do.
pub fn as_copied(payload: &[u8]) -> &[u8] {
    if !payload.starts_with(OWN_START) && is_stray(payload) {
        &[]
    } else {
        payload
    }
}

/// The same for a record and its copy.
pub fn fingerprint(payload: &[u8]) -> u64 {
    xxh3_64(as_copied(payload))
}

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
    assert_eq!(
        [
            r#"{"v":1,"event":{},"log":7}"#,
            r#"{"v":1,"event":{"log":7}}"#
        ]
        .map(|it| log_id_of(it.as_bytes())),
        [Some(7), None]
    );
}
