//! Dropping the blocks that are past the history, and the orders that finished there.

use sra_events::Block;
use sra_protocol::Rules;

use super::Fold;

/// With more finished orders than this in memory, time no longer keeps the oldest.
const MAX_FINISHED_BY_TIME: usize = 100_000;

impl Fold {
    pub(super) fn retire(&mut self, tip: Block) {
        let horizon = self.trim_history(tip);
        for ((_, seq), ()) in self
            .book
            .by_finish
            .clone()
            .iter()
            .take_while(|((number, _), ())| Some(*number) <= horizon)
        {
            // What is known of a pending order may come from another chain.
            let is_in_doubt = self.book.pending.get(seq).is_some() || self.may_be_open(*seq);
            if !is_in_doubt {
                self.take_out_of_memory(*seq, tip);
            }
        }
    }

    /// Returns the number up to which finished orders may leave memory.
    fn trim_history(&mut self, tip: Block) -> Option<u64> {
        let book = &self.book;
        let kept_before = self.book.recent_blocks.blocks.len();
        let excess = book.by_finish.len().checked_sub(MAX_FINISHED_BY_TIME + 1);
        let last_in_excess = excess.and_then(|rank| book.by_finish.iter_from(rank).next());
        let crowded_until = last_in_excess.map(|((number, _), ())| *number);
        let horizon = match book.rules {
            Rules::Inferred => self.book.recent_blocks.trim_by_count(tip),
            Rules::Tried | Rules::Addressed => {
                self.book.recent_blocks.trim_by_time(tip, crowded_until)
            }
        };
        self.effects.chain_changed |= self.book.recent_blocks.blocks.len() != kept_before;
        self.book.trim_recent();
        horizon
    }

    /// Whether something that says the order is finished waits for a reading.
    fn may_be_open(&self, seq: u64) -> bool {
        let Some(entry) = self
            .book
            .orders
            .get(&seq)
            .filter(|_| !self.book.unread.is_empty())
        else {
            return false;
        };
        let mut of_exchange = entry
            .probes()
            .filter(|probe| !probe.is_about_a_token() && !probe.is_volatile());
        of_exchange.any(|probe| self.book.unread.get(&probe).is_some())
    }

    fn take_out_of_memory(&mut self, seq: u64, tip: Block) {
        let Some(entry) = self.book.take(seq) else {
            return;
        };
        self.release(&entry);
        self.end_removal_for_room(entry.hash);
        self.effects.orders.insert(seq);
        self.effects.replaced.insert(seq);
        self.effects.retired.push((entry, tip.timestamp));
    }
}
