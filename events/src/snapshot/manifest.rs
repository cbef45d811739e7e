//! The record that completes a snapshot.

use serde::{Deserialize, Serialize};

use crate::payload::genesis::Genesis;

/// Says where a snapshot's chunks are, and which records of the log they cover.
///
/// It is written once the chunks have been read back. A snapshot without a manifest is incomplete,
/// and readers ignore it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SnapshotManifest {
    /// The snapshot's id, which is the offset of the copy of the genesis that opens it.
    pub id: u64,
    /// The log's genesis. It is repeated here in case the opening copy is lost.
    pub genesis: Genesis,
    /// When the snapshot was written, in Unix milliseconds.
    pub created_at_ms: u64,
    /// The snapshot holds the state after all the records below this offset.
    pub next_offset: u64,
    /// The offset at which a reader of the snapshot goes on.
    ///
    /// It is below `next_offset` if an event that is written in parts was incomplete there.
    pub resume_offset: u64,
    /// The [fingerprint](crate::record::fingerprint) of the record before `next_offset`.
    pub last_record: u64,
    /// The index of the first chunk of the core, which is all that is needed to serve the book. The
    /// chunks before it are the archive of finished orders and changes.
    pub core_index: u64,
    /// An offset before which no chunk of the core lies.
    pub core_offset: u64,
    /// How many chunks the snapshot has. The name is kept for compatibility.
    pub piece_count: u64,
    /// How many finished orders and changes the archive holds. The name is kept for compatibility.
    pub past_items: u64,
}

impl SnapshotManifest {
    /// Returns the offset of the first record that a reader of this snapshot needs.
    ///
    /// Compaction may drop the records before this offset. It is not `next_offset`, because a
    /// reader also needs the snapshot's own records, and the first parts of any incomplete event.
    pub fn first_needed_offset(&self) -> u64 {
        self.id.min(self.resume_offset)
    }
}
