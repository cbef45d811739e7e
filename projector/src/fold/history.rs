//! Adds the Exchanges' contract logs of fills and cancels, each called an *activity*, to the
//! histories of the orders that they concern.
//!
//! A history is only there to be shown. No amount is derived from it.

use sra_events::{Action, Activity, Backfill, BulkCancel, snapshot::HistoryItem};
use sra_protocol::U256;

use crate::{
    fold::{base::Fold, drafts::RecordDrafts, effects::EventStats},
    state::order::OrderRecord,
};

/// When an activity reaches the fold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Arrival {
    /// The activity comes with the block event that brings its effect on the orders.
    OnTime,
    /// The activity comes in a backfill, when the orders' statuses already show its effect.
    Late,
}

impl Fold {
    /// Adds activity that an earlier block event left out. A backfill is ignored if it was fetched
    /// on another fork, or if its blocks have been backfilled already.
    pub(super) fn apply_backfill(&mut self, backfill: Backfill) -> EventStats {
        let mut stats = EventStats::default();
        let recent_blocks = &mut self.book.recent_blocks;
        let is_of_this_chain = recent_blocks
            .blocks
            .iter()
            .any(|block| block.hash == backfill.fetched_at);
        if !is_of_this_chain {
            return stats;
        }
        let was_lacking = recent_blocks.mark_backfilled(backfill.blocks);
        if !was_lacking {
            return stats;
        }
        self.effects.chain_changed = true;

        let mut drafts = RecordDrafts::default();
        self.add_to_histories(&backfill.activity, Arrival::Late, &mut drafts, &mut stats);
        self.add_trades(&backfill.activity, &backfill.fill_blocks);
        for draft in drafts.into_records() {
            self.reassess(draft, None);
        }
        stats
    }

    /// Adds each activity to the drafts of the orders that it concerns, and counts the new ones.
    pub(super) fn add_to_histories(
        &self,
        activities: &[Activity],
        arrival: Arrival,
        drafts: &mut RecordDrafts,
        stats: &mut EventStats,
    ) {
        for activity in activities {
            let names_one_order = activity.action.order_hash().is_some();
            let mut is_new = false;
            for seq in self.orders_concerned_by(activity) {
                let Some(draft) = drafts.edit(&self.book, seq) else {
                    continue;
                };
                if names_one_order || was_open_at(draft, activity, arrival) {
                    is_new |= draft.add_to_history(activity, self.book.rules);
                }
            }

            if !is_new {
                continue;
            }
            if is_fill(activity) {
                stats.fills += 1;
            } else {
                stats.cancels += 1;
            }
        }
    }

    /// Returns the `seq` of each order in memory that an activity fills or cancels.
    fn orders_concerned_by(&self, activity: &Activity) -> Vec<u64> {
        if let Some(cancel) = activity.bulk_cancel() {
            return self.orders_cancelled_by(&cancel);
        }
        let Some(hash) = activity.action.order_hash() else {
            return Vec::new();
        };
        match self.book.order_of_exchange(activity.exchange, &hash) {
            Some(record) => vec![record.seq],
            None => Vec::new(),
        }
    }

    /// Returns the `seq` of each order that depends on the cancel's query and has too low a salt.
    fn orders_cancelled_by(&self, cancel: &BulkCancel) -> Vec<u64> {
        let is_below = |seq: &u64| {
            let record = self.book.orders.get(seq);
            record.is_some_and(|record| record.order.salt < cancel.min_salt)
        };
        self.dependents
            .affected_by(&cancel.query, U256::ZERO)
            .filter(is_below)
            .collect()
    }
}

fn is_fill(activity: &Activity) -> bool {
    matches!(activity.action, Action::Fill { .. })
}

/// Returns whether an order was still open when a cancel of many orders reached it.
fn was_open_at(record: &OrderRecord, cancel: &Activity, arrival: Arrival) -> bool {
    let finished_earlier = match (record.finished_at, arrival) {
        (None, _) => false,
        (Some(_), Arrival::OnTime) => true,
        (Some(finished_at), Arrival::Late) => finished_at < cancel.block_number,
    };
    let is_cancel = |item: &HistoryItem| item.undone_at.is_none() && !is_fill(&item.activity);
    !finished_earlier && !record.history.iter().any(is_cancel)
}
