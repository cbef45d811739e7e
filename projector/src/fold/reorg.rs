//! Takes back what the state learned from blocks that have left the chain.
//!
//! No amount is undone here. The reorg's event also carries the values that the watcher read again
//! on the new chain, and those overwrite the old ones just as in any other block.

use foldhash::HashSet;
use sra_events::{Block, Reorg, snapshot::HistoryItem};
use sra_protocol::Rules;

use crate::{
    fold::{base::Fold, drafts::RecordDrafts},
    state::recent_blocks::HISTORY_BLOCKS,
};

impl Fold {
    /// Returns whether an order's history names a block that the watcher did not check when it
    /// built this reorg event.
    ///
    /// The watcher looks at every block that the histories name, and either lists it as orphaned or
    /// finds that both chains share it. But a backfill can add to the histories while the watcher
    /// builds its event. The event must then be ignored, so that the watcher builds it again.
    ///
    /// Trades are left out, because how long they are kept is a setting, and no setting may decide
    /// whether an event counts.
    pub(super) fn has_history_unknown_to(&self, reorg: &Reorg) -> bool {
        // Under earlier rules, a reorg event does not tell which blocks were found on both chains,
        // so the check cannot be made.
        if self.book.rules < Rules::Addressed {
            return false;
        }
        let last_shared_number = match (self.book.tip(), reorg.depth) {
            (Some(old_tip), Some(depth)) => Some(old_tip.number.saturating_sub(depth)),
            _ => reorg.fork_number,
        };
        let orphaned: HashSet<_> = reorg.orphaned.iter().collect();

        self.book
            .orders_changed_after(reorg.fork_number)
            .flat_map(|record| &record.history)
            .filter(|item| item.undone_at.is_none())
            .filter(|item| Some(item.activity.block_number) > last_shared_number)
            .any(|item| !orphaned.contains(&item.activity.block_hash))
    }

    /// Rolls histories, trades and deferrals back to the fork. `tip` is the new chain's tip.
    pub(super) fn roll_back(&mut self, reorg: &Reorg, tip: Block, drafts: &mut RecordDrafts) {
        self.roll_back_orders(reorg, tip, drafts);
        self.roll_back_trades(reorg);
        self.roll_back_deferrals(reorg.fork_number.unwrap_or(0));
    }

    /// Marks the history items of orphaned blocks as undone, and forgets that an order finished
    /// after the fork.
    fn roll_back_orders(&self, reorg: &Reorg, tip: Block, drafts: &mut RecordDrafts) {
        let orphaned: HashSet<_> = reorg.orphaned.iter().collect();
        let is_newly_orphaned = |item: &HistoryItem| {
            item.undone_at.is_none() && orphaned.contains(&item.activity.block_hash)
        };

        for record in self.book.orders_changed_after(reorg.fork_number) {
            // `None` sorts first. So an open order never counts, and with an unknown fork, every
            // finished order does.
            let finished_after_fork = record.finished_at > reorg.fork_number;
            let is_concerned = finished_after_fork || record.history.iter().any(is_newly_orphaned);
            if !is_concerned {
                continue;
            }
            let Some(draft) = drafts.edit(&self.book, record.seq) else {
                continue;
            };

            for item in &mut draft.history {
                if is_newly_orphaned(item) {
                    item.undone_at = Some(tip);
                }
            }
            // If the order is finished on the new chain too, that may have happened at any block
            // up to the tip. Reassessing it then sets the tip's number.
            if finished_after_fork {
                draft.finished_at = None;
            }
        }
    }

    /// Drops every trade after the fork, since this event or a later one brings that activity
    /// again. If the fork is not known, it drops the trades of the blocks that the event names.
    fn roll_back_trades(&mut self, reorg: &Reorg) {
        let trades = &self.book.trades.all;
        let undone = match reorg.fork_number {
            Some(fork_number) => trades
                .iter_skipping_while(|(block_number, _)| *block_number <= fork_number)
                .map(|(key, _)| *key)
                .collect(),
            None => {
                let orphaned: HashSet<_> = reorg.orphaned.iter().collect();
                trades
                    .iter()
                    .filter(|(_, trade)| orphaned.contains(&trade.block.hash))
                    .map(|(key, _)| *key)
                    .collect()
            }
        };
        self.drop_trades(undone);
    }

    /// Lowers each deferred maker's block to the fork, since values that were read after the fork
    /// may be from the orphaned chain.
    fn roll_back_deferrals(&mut self, fork_number: u64) {
        let deferred = self.book.volatile.deferred.clone();
        for &(maker, read_at) in deferred.iter() {
            if read_at > fork_number {
                self.book.volatile.deferred.insert(maker, fork_number);
                self.effects.deferrals.insert(maker);
            }
        }
    }
}

/// Returns how many blocks left the chain, or [`HISTORY_BLOCKS`] if the fork is older than all of
/// the recent blocks.
pub(super) fn reorg_depth(reorg: &Reorg, old_tip: Block) -> u64 {
    if let Some(depth) = reorg.depth {
        return depth;
    }
    match reorg.fork_number {
        Some(fork_number) => old_tip.number.saturating_sub(fork_number),
        None => HISTORY_BLOCKS,
    }
}
