//! Completes a state that has lost events with what a later, damaged snapshot still holds.
//!
//! Only recovery uses this.

use std::collections::BTreeSet;

use foldhash::HashMap;
use sra_events::{
    Cause, RemovalReason, Removed,
    snapshot::{KeptOrder, KeptRemoval, Summary},
};
use sra_protocol::{State, StateQuery, U256};

use crate::{
    fold::base::Fold,
    state::{order::OrderRecord, recent_blocks::RecentBlocks},
};

impl Fold {
    /// Takes the snapshot's recent blocks if the state has none.
    ///
    /// A state with a tip of its own keeps it, because a watcher that goes on from there also
    /// fetches the histories that were lost.
    pub fn adopt_blocks(&mut self, summary: Summary) {
        if self.book.tip().is_some() {
            return;
        }
        self.book.recent_blocks = RecentBlocks {
            blocks: summary.blocks.into(),
            passed: summary.passed.into(),
            lacking: summary.history_lacks.into(),
        };
        self.book.counters.tip_moves = summary.tip_moves;
    }

    /// Applies one of the snapshot's removals.
    pub fn adopt_removal(&mut self, kept: KeptRemoval) {
        let removed = Removed {
            hash: kept.hash,
            expires_at: kept.expires_at,
        };
        self.remove_order(removed, kept.reason);
    }

    /// Removes or reinstates an order as the snapshot shows it, and adds it if the state lacks it.
    /// `values` are the cached values that the snapshot still holds.
    pub fn adopt_order(&mut self, kept: KeptOrder, values: &HashMap<StateQuery, U256>) {
        if kept.standing.state != State::Removed {
            self.reinstate(kept.hash);
        } else if self.book.removals.reason(&kept.hash).is_none() {
            // The reason is lost. An operator's removal keeps the order off the book, and can be
            // lifted.
            let removed = Removed {
                hash: kept.hash,
                expires_at: kept.order.expires_at(),
            };
            self.remove_order(removed, RemovalReason::Operator);
        }

        if self.book.by_hash(&kept.hash).is_none() {
            self.add_missing_order(kept, values);
        }
    }

    fn add_missing_order(&mut self, kept: KeptOrder, values: &HashMap<StateQuery, U256>) {
        let mut seq = kept.seq;
        let is_seq_taken = self.book.orders.get(&seq).is_some();
        if is_seq_taken {
            seq = self.book.counters.admissions;
            self.book.counters.admissions += 1;
        }
        let Some(stored) = self.register_order(
            seq,
            kept.hash,
            kept.order,
            kept.created_at_ms,
            kept.admitted_at,
        ) else {
            return;
        };

        for query in stored.needs.queries() {
            if self.book.query_cache.get(&query).is_none() {
                let value = values
                    .get(&query)
                    .copied()
                    .unwrap_or(query.presumed_value());
                // No other order depends on a value that was not cached, so none is affected.
                self.record_shared_value(query, value, kept.read_at, &mut BTreeSet::new());
            }
        }

        let mut record =
            OrderRecord::unassessed(stored, kept.standing.filled, kept.cancelled, kept.read_at);
        record.finished_at = kept.finished_at;
        record.history = kept.history.into();
        self.reassess(record, Some(Cause::Admitted));
    }

    /// Has a watcher read every order again, since the lost events may have held newer values.
    pub fn mark_all_pending(&mut self) {
        let orders = self.book.orders.clone();
        for (seq, _) in orders.iter() {
            self.mark_pending(*seq, self.book.counters.admissions);
        }
        self.book.counters.admissions += 1;
    }
}
