//! Applies a block event, which moves the state to a new *tip* (the last block processed), or
//! corrects values at the present tip. Fills, cancels and changed balances all arrive this way.

use std::collections::BTreeSet;

use sra_events::{Block, Cause, ChainUpdate, Deferral};

use crate::fold::{
    base::Fold, drafts::RecordDrafts, effects::EventStats, history::Arrival, reorg::reorg_depth,
};

impl Fold {
    /// Applies a block event. Fills take effect in steps 4 and 5 below.
    ///
    /// An event that its watcher built on another state than this one is ignored. That makes
    /// retries and concurrent watchers harmless.
    pub(super) fn apply_block(&mut self, update: ChainUpdate) -> EventStats {
        let mut stats = EventStats::default();
        let old_tip = self.book.tip();
        let Some(tip) = self.tip_after(&update) else {
            // An event that lost a race with another watcher is behind the state. It can only be
            // ahead of the state if the log has lost an event.
            if update.tip_moves > self.book.counters.tip_moves {
                self.effects.dropped.blocks += 1;
            }
            return stats;
        };
        if let Some(reorg) = &update.reorg
            && self.has_history_unknown_to(reorg)
        {
            return stats;
        }
        let moves_the_tip = !update.blocks.is_empty();

        // An order whose own record changes, as by a fill, gets a draft: a working copy. An order
        // that only needs a new status, because it expires or a balance changes, has its `seq` in
        // `affected`.
        let mut drafts = RecordDrafts::default();
        let mut affected = BTreeSet::new();

        // 1. Move the tip.
        self.clear_pending(update.admissions_seen);
        if moves_the_tip {
            self.mark_unseen_orders_pending(update.admissions_seen);
            let old_time = self.book.timestamp();
            affected.extend(self.book.expiring_between(old_time, tip.timestamp));
            self.move_tip(&update, tip);
            stats.block_observed_at_ms = Some(update.observed_at_ms);
        }

        // 2. After a reorg, take back what came from the blocks that left the chain.
        if let Some(reorg) = &update.reorg
            && let Some(old_tip) = old_tip
        {
            self.roll_back(reorg, tip, &mut drafts);
            stats.reorg_depth = Some(reorg_depth(reorg, old_tip));
        }

        // 3. Keep the Exchanges' contract logs as histories and trades. They change no amount.
        self.add_to_histories(&update.activity, Arrival::OnTime, &mut drafts, &mut stats);
        self.add_trades(&update.activity, &update.fill_blocks);

        // 4. Record the query results that the watcher read at the tip. This is where a fill
        //    arrives: `update.readings` has the order's new total `filled`. The queries that the
        //    watcher had to postpone are marked as unread.
        let cause = common_cause(&update);
        let held_at = last_block_that_held(&update, old_tip);
        for result in update.readings {
            let has_changed = self.record_result(result, tip.number, &mut drafts, &mut affected);
            if has_changed && update.swept {
                stats.sweep_corrections += 1;
            }
        }
        for query in update.unread {
            self.mark_unread(query, held_at);
        }
        for deferral in update.deferrals {
            self.set_deferral(deferral);
        }

        // 5. Derive the new statuses, and bring back the orders that a reorg has opened again.
        self.reassess_all(drafts, affected, cause);
        for revived in update.revived {
            self.admit(revived, Cause::Reorg);
        }

        // 6. Drop what has become too old.
        self.retire_finished_orders(tip);
        self.forget_old_removals(tip.timestamp);
        stats
    }

    /// Returns the tip that the event leads to, or `None` if it was built on another state.
    fn tip_after(&self, update: &ChainUpdate) -> Option<Block> {
        let old_tip = self.book.tip();
        let follows_the_tip = update.follows == old_tip.map(|tip| tip.hash);
        let has_seen_every_move = update.tip_moves == self.book.counters.tip_moves;
        if follows_the_tip && has_seen_every_move {
            update.blocks.last().copied().or(old_tip)
        } else {
            None
        }
    }

    fn move_tip(&mut self, update: &ChainUpdate, tip: Block) {
        self.book.recent_blocks.extend(update, tip);
        self.book.counters.tip_moves += 1;
        self.effects.chain_changed = true;
    }

    /// Clears the pending mark of each order that had it before the watcher began its event, since
    /// the event has that order's values. An order that became pending later stays so.
    fn clear_pending(&mut self, admissions_seen: u64) {
        let pending = self.book.pending.clone();
        for &(seq, admission_count) in pending.iter() {
            if admission_count < admissions_seen {
                self.book.pending.remove(&seq);
                self.effects.pending.insert(seq);
            }
        }
    }

    /// Marks the orders that were admitted while the watcher built its event, since they have not
    /// been read at the new tip.
    fn mark_unseen_orders_pending(&mut self, admissions_seen: u64) {
        let orders = self.book.orders.clone();
        for &(seq, _) in orders.iter_skipping_while(|seq| *seq < admissions_seen) {
            let admission_count = self.book.pending.get(&seq).copied().unwrap_or(seq);
            self.mark_pending(seq, admission_count);
        }
    }

    /// Starts or ends a maker's *deferral*, during which its volatile queries are too many to be
    /// read at every block. A `read_at` of `None` ends it.
    fn set_deferral(&mut self, deferral: Deferral) {
        let deferred = &mut self.book.volatile.deferred;
        if let Some(block_number) = deferral.read_at {
            deferred.insert(deferral.maker, block_number);
        } else {
            deferred.remove(&deferral.maker);
        }
        self.effects.deferrals.insert(deferral.maker);
    }

    /// Reassesses each order that has a draft or is affected, once and in admission order.
    fn reassess_all(
        &mut self,
        mut drafts: RecordDrafts,
        mut affected: BTreeSet<u64>,
        cause: Option<Cause>,
    ) {
        affected.extend(drafts.seqs());
        for seq in affected {
            match drafts.take(seq) {
                Some(draft) => self.reassess(draft, cause),
                None => self.reassess_by_seq(seq, cause),
            }
        }
    }
}

/// Returns the cause that all of the event's changes have, or `None` if each has its own.
fn common_cause(update: &ChainUpdate) -> Option<Cause> {
    if update.reorg.is_some() {
        Some(Cause::Reorg)
    } else if update.swept {
        Some(Cause::Sweep)
    } else {
        None
    }
}

/// Returns the last block at which a value that the event left unread is known to have held. That
/// is the old tip, or after a reorg, the fork. It is 0 if no such block is known.
fn last_block_that_held(update: &ChainUpdate, old_tip: Option<Block>) -> u64 {
    match &update.reorg {
        Some(reorg) => reorg.fork_number.unwrap_or(0),
        None => old_tip.map_or(0, |tip| tip.number),
    }
}
