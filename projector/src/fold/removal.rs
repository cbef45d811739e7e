//! Taking orders off the book, and putting them back.

use sra_events::{Removal, RemovalReason, Removed};
use sra_protocol::B256;

use super::Fold;
use crate::state::removals::Tombstone;

impl Fold {
    pub(super) fn remove(&mut self, Removal { reason, orders }: Removal) {
        for Removed { hash, expires_at } in orders {
            let is_idle = self
                .book
                .by_hash(&hash)
                .is_some_and(|entry| entry.standing.state.is_idle());
            let applies = reason > RemovalReason::Room || is_idle;
            if applies && self.book.removals.reason(&hash) < Some(reason) {
                self.set_removal(hash, Some(Tombstone { reason, expires_at }));
                self.settle_by_hash(&hash);
            }
        }
    }

    pub(super) fn reinstate(&mut self, hashes: Vec<B256>) {
        for hash in hashes {
            if self.book.removals.reason(&hash) != Some(RemovalReason::Operator) {
                continue;
            }
            self.set_removal(hash, None);
            // Its conditions were not read while it was away. As an admission, it outlasts the block event under way.
            if let Some(seq) = self.book.by_hash(&hash).map(|entry| entry.seq) {
                self.mark_pending(seq, self.book.counters.admissions);
                self.book.counters.admissions += 1;
            }
            self.settle_by_hash(&hash);
        }
    }

    pub(super) fn forget_outlived_removals(&mut self, timestamp: u64) {
        for hash in self.book.removals.outlived(timestamp) {
            if self.book.by_hash(&hash).is_none() {
                self.set_removal(hash, None);
            }
        }
    }

    /// Returns whether the order had given up its room.
    pub(super) fn end_removal_for_room(&mut self, hash: B256) -> bool {
        let is_for_room = self.book.removals.reason(&hash) == Some(RemovalReason::Room);
        if is_for_room {
            self.set_removal(hash, None);
        }
        is_for_room
    }

    fn set_removal(&mut self, hash: B256, tombstone: Option<Tombstone>) {
        self.book.removals.set(hash, tombstone);
        self.effects.removals.insert(hash);
    }

    fn settle_by_hash(&mut self, hash: &B256) {
        if let Some(entry) = self
            .book
            .by_hash(hash)
            .and_then(|entry| self.entry(entry.seq))
        {
            self.settle(entry, None);
        }
    }
}
