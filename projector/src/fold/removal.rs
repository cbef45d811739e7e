//! Takes orders off the book, and puts them back.
//!
//! An order is removed because its maker signed a cancellation, because the operator said so, or
//! because a full book *evicted* it to make room. Each removed order gets a *tombstone*, which
//! records the reason.

use sra_events::{Removal, RemovalReason, Removed};
use sra_protocol::B256;

use crate::{
    fold::base::Fold,
    state::{order::OrderRecord, removals::Tombstone},
};

impl Fold {
    pub(super) fn apply_removal(&mut self, removal: Removal) {
        for removed in removal.orders {
            self.remove_order(removed, removal.reason);
        }
    }

    /// Removes an order, unless it is removed already for this reason or a stronger one.
    pub(super) fn remove_order(&mut self, removed: Removed, reason: RemovalReason) {
        let Removed { hash, expires_at } = removed;
        // An order that has become fillable since the eviction was decided stays.
        if reason == RemovalReason::Room && !self.is_idle(&hash) {
            return;
        }
        // The reasons sort from weakest to strongest: eviction, operator, maker.
        if self.book.removals.reason(&hash) >= Some(reason) {
            return;
        }

        self.set_tombstone(hash, Some(Tombstone { reason, expires_at }));
        self.reassess_by_hash(&hash);
    }

    /// Ends the operator's removal of an order. It leaves any other removal as it is.
    pub(super) fn reinstate(&mut self, hash: B256) {
        if self.book.removals.reason(&hash) != Some(RemovalReason::Operator) {
            return;
        }
        self.set_tombstone(hash, None);

        // The order's volatile queries were not read while it was removed. Counting it as an
        // admission keeps it pending beyond a block event that a watcher is building right now.
        if let Some(record) = self.book.by_hash(&hash) {
            self.mark_pending(record.seq, self.book.counters.admissions);
            self.book.counters.admissions += 1;
        }
        self.reassess_by_hash(&hash);
    }

    /// Deletes the tombstone of an evicted order, and returns whether the order was evicted.
    pub(super) fn end_eviction(&mut self, hash: B256) -> bool {
        let was_evicted = self.book.removals.reason(&hash) == Some(RemovalReason::Room);
        if was_evicted {
            self.set_tombstone(hash, None);
        }
        was_evicted
    }

    /// Deletes the tombstones that need not be kept at this block time, unless their orders are
    /// still in memory.
    pub(super) fn forget_old_removals(&mut self, timestamp: u64) {
        for hash in self.book.removals.to_forget(timestamp) {
            if self.book.by_hash(&hash).is_none() {
                self.set_tombstone(hash, None);
            }
        }
    }

    fn is_idle(&self, hash: &B256) -> bool {
        let record = self.book.by_hash(hash);
        record.is_some_and(|record| record.standing.state.is_idle())
    }

    fn set_tombstone(&mut self, hash: B256, tombstone: Option<Tombstone>) {
        self.book.removals.set(hash, tombstone);
        self.effects.removals.insert(hash);
    }

    fn reassess_by_hash(&mut self, hash: &B256) {
        if let Some(record) = self.book.by_hash(hash) {
            self.reassess(OrderRecord::clone(record), None);
        }
    }
}
