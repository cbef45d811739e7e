//! What is left of one snapshot in a damaged log.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use sra_events::snapshot::{Content, SnapshotChunk, SnapshotManifest};

use crate::snapshot::contents::count_archive_items;

/// The records of one snapshot that can be read.
#[derive(Default)]
pub(super) struct FoundSnapshot {
    /// The manifest, unless it is lost or was never written.
    pub manifest: Option<SnapshotManifest>,
    /// Whether the snapshot's changes name every order that the log ever had, and none of them is
    /// lost.
    pub has_whole_feed: bool,
    /// The offset of the manifest, if there is one.
    manifest_offset: u64,
    /// The offset of each chunk, by its index.
    chunk_offsets: BTreeMap<u64, u64>,
    /// How many finished orders and changes those chunks hold.
    archive_items: u64,
    /// The index of the first chunk of changes that was found. No finished orders come after it.
    first_index_of_changes: Option<u64>,
}

impl FoundSnapshot {
    /// Records a chunk that was found at `offset`. Chunks must come in the order of the log.
    pub fn add_chunk(&mut self, chunk: &SnapshotChunk, offset: u64) {
        let is_repeat = self.chunk_offsets.contains_key(&chunk.index);
        if is_repeat {
            return;
        }
        self.chunk_offsets.insert(chunk.index, offset);
        self.archive_items += count_archive_items(&chunk.content);

        match &chunk.content {
            Content::Changes(_) if self.first_index_of_changes.is_none() => {
                self.first_index_of_changes = Some(chunk.index);
            }
            Content::Summary(summary) => {
                // The summary opens the core, so the chunks before it are the archive.
                let has_whole_archive = self.has_chunks(0..chunk.index);
                self.has_whole_feed = summary.feed_floor == 0 && has_whole_archive;
            }
            _ => {}
        }
    }

    /// Records the manifest, which was found at `offset`.
    pub fn add_manifest(&mut self, manifest: SnapshotManifest, offset: u64) {
        self.manifest = Some(manifest);
        self.manifest_offset = offset;
    }

    /// Returns those of `indexes` whose chunks are gone.
    pub fn missing_chunks(&self, indexes: Range<u64>) -> impl DoubleEndedIterator<Item = u64> {
        indexes.filter(|index| !self.chunk_offsets.contains_key(index))
    }

    /// Returns the manifest if the core is whole, so that the snapshot can serve as a base.
    pub fn usable_manifest(&self) -> Option<SnapshotManifest> {
        self.manifest
            .filter(|manifest| self.has_chunks(manifest.core_index..manifest.piece_count))
    }

    /// Returns how many finished orders the missing chunks can have held.
    pub fn max_missing_finished_orders(&self) -> u64 {
        let Some(manifest) = self.manifest else {
            return 0;
        };
        let end_of_finished_orders = self.first_index_of_changes.unwrap_or(manifest.core_index);
        if self.has_chunks(0..end_of_finished_orders) {
            return 0;
        }
        manifest.past_items.saturating_sub(self.archive_items)
    }

    /// Returns offsets that must have held this snapshot's own records, and so held no event.
    ///
    /// These are the offset that opens the snapshot, and some of the `lost` ones: if as many
    /// records as chunks are lost between two of the snapshot's records, they were those chunks.
    pub fn own_offsets_among(&self, snapshot_id: u64, lost: &BTreeSet<u64>) -> Vec<u64> {
        // The manifest follows the last chunk, as if it had the next index.
        let mut found_records: Vec<(u64, u64)> = self.chunk_offsets.clone().into_iter().collect();
        if let Some(manifest) = self.manifest {
            found_records.push((manifest.piece_count, self.manifest_offset));
        }

        let mut own_offsets = vec![snapshot_id];
        let mut next_index = 0;
        let mut next_offset = snapshot_id + 1;
        for (index, offset) in found_records {
            let missing_chunks = index.saturating_sub(next_index);
            let lost_between = lost.range(next_offset.min(offset)..offset);
            if lost_between.clone().count() as u64 == missing_chunks {
                own_offsets.extend(lost_between);
            }
            next_index = index + 1;
            next_offset = offset + 1;
        }
        own_offsets
    }

    fn has_chunks(&self, indexes: Range<u64>) -> bool {
        self.missing_chunks(indexes).next().is_none()
    }
}
