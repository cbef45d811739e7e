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
            .ledger
            .by_finish
            .clone()
            .iter()
            .take_while(|((number, _), ())| Some(*number) <= horizon)
        {
            // What is known of a pending order may come from another chain.
            let is_in_doubt = self.ledger.pending.get(seq).is_some() || self.may_be_open(*seq);
            if !is_in_doubt {
                self.take_out_of_memory(*seq, tip);
            }
        }
    }

    /// Returns the number up to which finished orders may leave memory.
    fn trim_history(&mut self, tip: Block) -> Option<u64> {
        let ledger = &self.ledger;
        let kept_before = self.ledger.trail.blocks.len();
        let excess = ledger.by_finish.len().checked_sub(MAX_FINISHED_BY_TIME + 1);
        let last_in_excess = excess.and_then(|rank| ledger.by_finish.iter_from(rank).next());
        let crowded_until = last_in_excess.map(|((number, _), ())| *number);
        let horizon = match ledger.rules {
            Rules::Inferred => self.ledger.trail.trim_by_count(tip),
            Rules::Tried | Rules::Addressed => self.ledger.trail.trim_by_time(tip, crowded_until),
        };
        self.effects.chain_changed |= self.ledger.trail.blocks.len() != kept_before;
        self.ledger.trim_recent();
        horizon
    }

    /// Whether something that says the order is finished waits for a reading.
    fn may_be_open(&self, seq: u64) -> bool {
        let Some(entry) = self
            .ledger
            .entries
            .get(&seq)
            .filter(|_| !self.ledger.unread.is_empty())
        else {
            return false;
        };
        let mut of_exchange = entry
            .probes()
            .filter(|probe| !probe.is_about_a_token() && !probe.is_volatile());
        of_exchange.any(|probe| self.ledger.unread.get(&probe).is_some())
    }

    fn take_out_of_memory(&mut self, seq: u64, tip: Block) {
        let Some(entry) = self.ledger.take(seq) else {
            return;
        };
        self.release(&entry);
        self.end_removal_for_room(entry.hash);
        self.effects.orders.insert(seq);
        self.effects.replaced.insert(seq);
        self.effects.retired.push((entry, tip.timestamp));
    }
}
