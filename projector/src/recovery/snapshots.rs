//! What is left of one snapshot in a damaged log.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use sra_events::snapshot::{Content, SnapshotChunk, SnapshotManifest};

use crate::snapshot::contents::past_items;

/// The records of one snapshot that can be read.
#[derive(Default)]
pub(super) struct FoundSnapshot {
    /// The offset of each piece, by its index.
    pieces: BTreeMap<u64, u64>,
    pub seal: Option<SnapshotManifest>,
    seal_offset: u64,
    past_items: u64,
    first_index_of_changes: Option<u64>,
    /// Its changes name every order that the log ever had, and none of them is lost.
    pub has_whole_feed: bool,
}

impl FoundSnapshot {
    pub fn add_piece(&mut self, piece: &SnapshotChunk, offset: u64) {
        if self.pieces.contains_key(&piece.index) {
            return;
        }
        self.pieces.insert(piece.index, offset);
        self.past_items += past_items(&piece.content);
        match &piece.content {
            Content::Changes(_) if self.first_index_of_changes.is_none() => {
                self.first_index_of_changes = Some(piece.index)
            }
            Content::Summary(summary) => {
                self.has_whole_feed =
                    summary.feed_floor == 0 && self.missing(0..piece.index).next().is_none();
            }
            _ => {}
        }
    }

    pub fn add_seal(&mut self, seal: SnapshotManifest, offset: u64) {
        self.seal = Some(seal);
        self.seal_offset = offset;
    }

    /// Returns those of `indexes` whose pieces are gone.
    pub fn missing(&self, indexes: Range<u64>) -> impl DoubleEndedIterator<Item = u64> {
        indexes.filter(|index| !self.pieces.contains_key(index))
    }

    /// Returns the seal if the live part is whole.
    pub fn usable_seal(&self) -> Option<SnapshotManifest> {
        self.seal.filter(|seal| {
            self.missing(seal.core_index..seal.piece_count)
                .next()
                .is_none()
        })
    }

    /// Returns how many finished orders the missing pieces can have held.
    pub fn most_missing_finished_orders(&self) -> u64 {
        let Some(seal) = self.seal else { return 0 };
        let finished_end = self.first_index_of_changes.unwrap_or(seal.core_index);
        let lacks_some = self.missing(0..finished_end).next().is_some();
        if lacks_some {
            seal.past_items.saturating_sub(self.past_items)
        } else {
            0
        }
    }

    /// Returns the lost offsets that must have held this snapshot's own records, and so held no event.
    ///
    /// If as many records as pieces are lost between two of the snapshot's records, they were those pieces.
    pub fn own_offsets_among(&self, id: u64, lost: &BTreeSet<u64>) -> Vec<u64> {
        let mut own = vec![id];
        let mut next_index = 0;
        let mut next_offset = id + 1;
        let pieces = self.pieces.iter().map(|(index, offset)| (*index, *offset));
        for (index, offset) in
            pieces.chain(self.seal.map(|seal| (seal.piece_count, self.seal_offset)))
        {
            let between = lost.range(next_offset.min(offset)..offset);
            if between.clone().count() as u64 == index.saturating_sub(next_index) {
                own.extend(between);
            }
            next_index = index + 1;
            next_offset = offset + 1;
        }
        own
    }
}
