//! Putting the Exchanges' logs into the histories of orders.

use sra_events::{Action, Activity, Backfill, snapshot::HistoryItem};
use sra_protocol::U256;

use super::{EventStats, Fold, block::Drafts};
use crate::state::order::OrderRecord;

impl Fold {
    pub(super) fn backfill(&mut self, backfill: Backfill) -> EventStats {
        let mut outcome = EventStats::default();
        let mut drafts = Drafts::default();
        let is_of_this_chain = self
            .book
            .recent_blocks
            .blocks
            .iter()
            .any(|block| block.hash == backfill.fetched_at);
        if is_of_this_chain && self.book.recent_blocks.fill_in(backfill.blocks) {
            self.effects.chain_changed = true;
            self.note_activities(&backfill.activity, true, &mut drafts, &mut outcome);
            self.note_trades(&backfill.activity, &backfill.fill_blocks);
            drafts
                .0
                .into_values()
                .for_each(|entry| self.settle(entry, None));
        }
        outcome
    }

    /// Activity that `is_late` lies before the tip, where the orders' standing has it already.
    pub(super) fn note_activities(
        &self,
        all: &[Activity],
        is_late: bool,
        drafts: &mut Drafts,
        outcome: &mut EventStats,
    ) {
        for activity in all {
            let mut is_news = false;
            for seq in self.concerned_by(activity) {
                let Some(draft) = drafts.edit(&self.book, seq) else {
                    continue;
                };
                let is_for_one_order = activity.action.order_hash().is_some();
                if is_for_one_order || was_open(draft, activity, is_late) {
                    is_news |= draft.record(activity, self.book.rules);
                }
            }
            let is_fill = matches!(activity.action, Action::Fill { .. });
            *(if is_fill {
                &mut outcome.fills
            } else {
                &mut outcome.cancels
            }) += u64::from(is_news);
        }
    }

    fn concerned_by(&self, activity: &Activity) -> Vec<u64> {
        let Some((probe, epoch)) = activity.new_epoch() else {
            let entry = activity
                .action
                .order_hash()
                .and_then(|hash| self.book.by_hash(&hash));
            return Vec::from_iter(
                entry
                    .filter(|entry| entry.order.exchange == activity.exchange)
                    .map(|entry| entry.seq),
            );
        };
        let is_below = |seq: &u64| {
            self.book
                .orders
                .get(seq)
                .is_some_and(|entry| entry.order.salt < epoch)
        };
        self.dependents
            .of(&probe, U256::ZERO)
            .filter(is_below)
            .collect()
    }
}

/// Whether a cancel of many orders found this one still open.
fn was_open(entry: &OrderRecord, cancel: &Activity, is_late: bool) -> bool {
    let is_cancel = |item: &HistoryItem| {
        item.undone_at.is_none() && !matches!(item.activity.action, Action::Fill { .. })
    };
    let finished_later = |number: u64| is_late && number >= cancel.block_number;
    entry.finished_at.is_none_or(finished_later) && !entry.history.iter().any(is_cancel)
}
