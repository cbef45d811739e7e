//! Adding to a state that has lost events what a later, damaged snapshot still tells.

use std::collections::BTreeSet;

use foldhash::HashMap;
use sra_events::{
    Cause, Removal, RemovalReason, Removed,
    snapshot::{KeptOrder, KeptRemoval, Summary},
};
use sra_protocol::{State, StateQuery, U256};

use super::Fold;
use crate::state::{order::OrderRecord, recent_blocks::RecentBlocks};

impl Fold {
    /// Takes the snapshot's blocks if the state has none. From a tip of its own, a watcher also fetches the histories.
    pub fn adopt_blocks(&mut self, summary: Summary) {
        if self.book.tip().is_none() {
            let Summary {
                tip_moves,
                blocks,
                passed,
                history_lacks,
                ..
            } = summary;
            self.book.recent_blocks = RecentBlocks {
                blocks: blocks.into(),
                passed: passed.into(),
                lacking: history_lacks.into(),
            };
            self.book.counters.tip_moves = tip_moves;
        }
    }

    pub fn adopt_removal(
        &mut self,
        KeptRemoval {
            hash,
            reason,
            expires_at,
        }: KeptRemoval,
    ) {
        self.remove(Removal {
            reason,
            orders: vec![Removed { hash, expires_at }],
        });
    }

    /// Admits the snapshot's order if it is missing, and removes or reinstates it as the snapshot shows.
    pub fn adopt_order(&mut self, kept: KeptOrder, readings: &HashMap<StateQuery, U256>) {
        let hash = kept.hash;
        if kept.standing.state != State::Removed {
            self.reinstate(vec![hash]);
        } else if self.book.removals.reason(&hash).is_none() {
            // The reason is lost. An operator's removal keeps the order off the book, and can be lifted.
            self.adopt_removal(KeptRemoval {
                hash,
                reason: RemovalReason::Operator,
                expires_at: kept.order.expires_at(),
            });
        }
        if self.book.by_hash(&hash).is_some() {
            return;
        }
        let mut seq = kept.seq;
        if self.book.orders.get(&seq).is_some() {
            seq = self.book.counters.admissions;
            self.book.counters.admissions += 1;
        }
        let Some(placed) =
            self.register_order(seq, hash, kept.order, kept.created_at_ms, kept.admitted_at)
        else {
            return;
        };
        for probe in placed.needs.each_probe() {
            if self.book.query_cache.get(&probe).is_none() {
                let value = readings.get(&probe).copied().unwrap_or(probe.presumed());
                self.record_reading(probe, value, kept.read_at, &mut BTreeSet::new());
            }
        }
        let entry =
            OrderRecord::unassessed(placed, kept.standing.filled, kept.cancelled, kept.read_at);
        self.settle(
            OrderRecord {
                finished_at: kept.finished_at,
                history: kept.history.into(),
                ..entry
            },
            Some(Cause::Admitted),
        );
    }

    /// Has a watcher read every order again, since the lost events may have held readings.
    pub fn mark_all_pending(&mut self) {
        for (seq, _) in self.book.orders.clone().iter() {
            self.mark_pending(*seq, self.book.counters.admissions);
        }
        self.book.counters.admissions += 1;
    }
}
