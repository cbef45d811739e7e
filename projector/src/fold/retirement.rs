//! Drops the blocks that are no longer recent, and *retires* the orders that finished in them.
//!
//! A retired order leaves memory, and the replica writes it to the store's archive.

use sra_events::Block;
use sra_protocol::Rules;

use crate::fold::{base::Fold, effects::RetiredOrder};

/// With more finished orders than this in memory, the oldest leave as soon as they finished
/// `HISTORY_BLOCKS` blocks ago, however little time has passed.
const MAX_FINISHED_KEPT_BY_TIME: usize = 100_000;

impl Fold {
    /// Trims the recent blocks, and retires the orders that finished before the rest of them.
    pub(super) fn retire_finished_orders(&mut self, tip: Block) {
        let Some(horizon) = self.trim_recent_blocks(tip) else {
            return;
        };
        let by_finish = self.book.by_finish.clone();
        for (key, ()) in by_finish.iter() {
            let finished_at = key.value;
            if finished_at > horizon {
                break;
            }
            if !self.may_still_be_open(key.seq) {
                self.retire(key.seq, tip);
            }
        }
    }

    /// Drops the blocks that are no longer recent. Returns the *horizon*: the block number up to
    /// which finished orders may leave memory, or `None` if no block is old enough yet.
    fn trim_recent_blocks(&mut self, tip: Block) -> Option<u64> {
        let crowded_until = self.crowded_until();
        let recent_blocks = &mut self.book.recent_blocks;
        let count_before = recent_blocks.blocks.len();

        let horizon = match self.book.rules {
            Rules::Inferred => recent_blocks.trim_by_count(tip),
            Rules::Tried | Rules::Addressed => recent_blocks.trim_by_time(tip, crowded_until),
        };
        if recent_blocks.blocks.len() != count_before {
            self.effects.chain_changed = true;
        }
        self.book.trim_recent_reads();
        horizon
    }

    /// Returns `None` while at most [`MAX_FINISHED_KEPT_BY_TIME`] finished orders are in memory.
    /// Otherwise the oldest are in excess, and it returns the block number at which the last of
    /// those finished.
    fn crowded_until(&self) -> Option<u64> {
        let by_finish = &self.book.by_finish;
        let last_excess_rank = by_finish.len().checked_sub(MAX_FINISHED_KEPT_BY_TIME + 1)?;
        let (key, ()) = by_finish.iter_from(last_excess_rank).next()?;
        Some(key.value)
    }

    /// Returns whether the values that show an order as finished are in doubt.
    fn may_still_be_open(&self, seq: u64) -> bool {
        // What is known of a pending order may come from another chain.
        if self.book.pending.get(&seq).is_some() {
            return true;
        }
        if self.book.unread.is_empty() {
            return false;
        }
        let Some(record) = self.book.orders.get(&seq) else {
            return false;
        };

        // Only the Exchange's own values finish an order. Funds and conditions do not.
        record
            .queries()
            .filter(|query| !query.is_about_a_token() && !query.is_volatile())
            .any(|query| self.book.unread.get(&query).is_some())
    }

    fn retire(&mut self, seq: u64, tip: Block) {
        let Some(record) = self.book.remove(seq) else {
            return;
        };
        self.unregister_order(&record);
        self.end_eviction(record.hash);

        self.effects.orders.insert(seq);
        self.effects.replaced.insert(seq);
        self.effects.retired.push(RetiredOrder {
            record,
            left_at: tip.timestamp,
        });
    }
}
