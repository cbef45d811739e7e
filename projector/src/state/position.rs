//! How far into the event log a state has come.

use serde::{Deserialize, Serialize};
use sra_events::{log::Record, record, snapshot::SnapshotManifest};

/// The place in the log that a state corresponds to. The store holds the fields in this order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LogPosition {
    /// Every record below this offset has been folded.
    pub next_offset: u64,
    /// The offset to read from after a restart. It is lower than `next_offset` while an event that
    /// spans several records is incomplete.
    pub resume_offset: u64,
    /// The fingerprint of the last folded record. It reveals a log that was restored from a backup
    /// and then grew differently.
    pub last_record_xxh3: u64,
}

impl LogPosition {
    /// Returns the position of the state that a snapshot holds.
    pub fn of(manifest: &SnapshotManifest) -> Self {
        Self {
            next_offset: manifest.next_offset,
            resume_offset: manifest.resume_offset,
            last_record_xxh3: manifest.last_record,
        }
    }
}

/// Returns whether `found` can be the record that had this fingerprint when it was folded.
///
/// An empty record matches any fingerprint, because a repair leaves one in place of a lost record.
pub(crate) fn matches_fingerprint(found: &Record, fingerprint: u64) -> bool {
    found.payload.is_empty() || record::fingerprint(&found.payload) == fingerprint
}
