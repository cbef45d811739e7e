//! Folding a block event.

use std::collections::{BTreeMap, BTreeSet, btree_map};

use foldhash::HashSet;
use sra_events::{Block, ChainUpdate, Deferral, Reading, Reorg};
use sra_protocol::{Question, Rules};

use super::{Fold, Outcome};
use crate::{Cause, Entry, HISTORY_BLOCKS, HistoryItem, ledger::Ledger};

/// With more finished orders than this in memory, time no longer keeps the oldest.
const MAX_FINISHED_BY_TIME: usize = 100_000;

/// Entries with one event's new facts. Each is settled once, so no reader or feed sees half an event.
#[derive(Default)]
pub(super) struct Drafts(pub BTreeMap<u64, Entry>);

impl Drafts {
    pub fn edit(&mut self, ledger: &Ledger, seq: u64) -> Option<&mut Entry> {
        match self.0.entry(seq) {
            btree_map::Entry::Occupied(draft) => Some(draft.into_mut()),
            btree_map::Entry::Vacant(slot) => Some(slot.insert(Entry::clone(ledger.entries.get(&seq)?))),
        }
    }
}

impl Fold {
    pub(super) fn follow(&mut self, update: ChainUpdate) -> Outcome {
        let mut outcome = Outcome::default();
        let old_tip = self.ledger.tip();
        let builds_on_tip =
            update.follows == old_tip.map(|tip| tip.hash) && update.tip_moves == self.ledger.counters.tip_moves;
        let Some(tip) = update.blocks.last().copied().or(old_tip).filter(|_| builds_on_tip) else { return outcome };

        self.update_pending(&update);
        let (mut drafts, mut affected) = (Drafts::default(), BTreeSet::new());
        if !update.blocks.is_empty() {
            self.ledger.trail.extend(&update, tip);
            self.ledger.counters.tip_moves += 1;
            self.effects.chain_changed = true;
            affected.extend(self.ledger.expiring_between(old_tip.map_or(0, |old| old.timestamp), tip.timestamp));
            outcome.block_observed_at_ms = Some(update.observed_at_ms);
        }
        if let Some((reorg, old_tip)) = update.reorg.as_ref().zip(old_tip) {
            self.undo(reorg, tip, &mut drafts);
            self.undo_trades(reorg);
            self.take_deferrals_back_to(reorg.fork_number.unwrap_or(0));
            let to_fork = reorg.fork_number.map(|fork| old_tip.number.saturating_sub(fork));
            outcome.reorg_depth = Some(reorg.depth.or(to_fork).unwrap_or(HISTORY_BLOCKS));
        }
        self.note_activities(&update.activity, false, &mut drafts, &mut outcome);
        self.note_trades(&update.activity, &update.fill_blocks);
        for reading in update.readings {
            let changed = self.take_reading(reading, tip.number, &mut drafts, &mut affected);
            outcome.sweep_corrections += u64::from(changed && update.swept);
        }
        // After a reorg, an answer is only known to have held up to the fork.
        let held_at = update.reorg.as_ref().map_or(old_tip.map(|old| old.number), |reorg| reorg.fork_number);
        for probe in update.unread {
            self.mark_unread(probe, held_at.unwrap_or(0));
        }
        for deferral in update.deferrals {
            self.defer(deferral);
        }

        let cause = update.reorg.is_some().then_some(Cause::Reorg).or(update.swept.then_some(Cause::Sweep));
        affected.extend(drafts.0.keys());
        for seq in affected {
            if let Some(entry) = drafts.0.remove(&seq).or_else(|| self.entry(seq)) {
                self.settle(entry, cause);
            }
        }
        for revived in update.revived {
            self.admit(revived, Cause::Reorg);
        }
        self.retire(tip);
        self.forget_outlived_removals(tip.timestamp);
        outcome
    }

    fn defer(&mut self, Deferral { maker, read_at }: Deferral) {
        let deferred = &mut self.ledger.volatile.deferred;
        _ = match read_at {
            Some(number) => deferred.insert(maker, number),
            None => deferred.remove(&maker),
        };
        self.effects.deferrals.insert(maker);
    }

    fn take_deferrals_back_to(&mut self, fork_number: u64) {
        for (maker, _) in self.ledger.volatile.deferred.clone().iter().filter(|(_, number)| *number > fork_number) {
            self.defer(Deferral { maker: *maker, read_at: Some(fork_number) });
        }
    }

    /// The event read every pending order that its watcher knew. Orders admitted since were not read at a new tip.
    fn update_pending(&mut self, update: &ChainUpdate) {
        let seen = update.admissions_seen;
        for (seq, _) in self.ledger.pending.clone().iter().filter(|(_, mark)| *mark < seen) {
            self.ledger.pending.remove(seq);
            self.effects.pending.insert(*seq);
        }
        if !update.blocks.is_empty() {
            for (seq, _) in self.ledger.entries.clone().seek(|seq| *seq < seen) {
                self.mark_pending(*seq, self.ledger.pending.get(seq).copied().unwrap_or(*seq));
            }
        }
    }

    fn undo(&self, reorg: &Reorg, tip: Block, drafts: &mut Drafts) {
        let orphaned: HashSet<_> = reorg.orphaned.iter().collect();
        let is_undone = |item: &HistoryItem| item.undone_at.is_none() && orphaned.contains(&item.activity.block_hash);
        for (seq, entry) in self.ledger.entries.iter() {
            let finished_past_fork = entry.finished_at > reorg.fork_number;
            if (finished_past_fork || entry.history.iter().any(is_undone))
                && let Some(draft) = drafts.edit(&self.ledger, *seq)
            {
                draft.history.iter_mut().filter(|item| is_undone(item)).for_each(|item| item.undone_at = Some(tip));
                // If it is finished on the new chain too, that may have happened at any block up to the tip.
                draft.finished_at = draft.finished_at.filter(|_| !finished_past_fork);
            }
        }
    }

    /// Returns whether the value differs from the known one. Readings that no order needs are dropped.
    fn take_reading(
        &mut self,
        reading: Reading,
        read_at: u64,
        drafts: &mut Drafts,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let Reading { probe, value } = reading;
        let Some(order_hash) = probe.own_order() else {
            return self.ledger.readings.get(&probe).is_some() && self.record_reading(probe, value, read_at, affected);
        };
        let draft = self.ledger.by_hash(order_hash).and_then(|entry| drafts.edit(&self.ledger, entry.seq));
        let Some(draft) = draft.filter(|draft| draft.order.exchange == probe.contract) else { return false };
        let is_filled = matches!(probe.question, Question::Filled { .. });
        let fact = if is_filled { &mut draft.standing.filled } else { &mut draft.cancelled };
        draft.read_at = read_at;
        self.mark_read(&probe);
        std::mem::replace(fact, value) != value
    }

    /// Whether something that says the order is finished waits for a reading.
    fn may_be_open(&self, seq: u64) -> bool {
        let Some(entry) = self.ledger.entries.get(&seq).filter(|_| !self.ledger.unread.is_empty()) else {
            return false;
        };
        let mut of_exchange = entry.probes().filter(|probe| !probe.is_about_a_token() && !probe.is_volatile());
        of_exchange.any(|probe| self.ledger.unread.get(&probe).is_some())
    }

    /// Drops the blocks that are past the history, and the orders that finished there.
    fn retire(&mut self, tip: Block) {
        let (finished, kept_before) = (self.ledger.by_finish.clone(), self.ledger.trail.blocks.len());
        let horizon = if self.ledger.rules == Rules::Inferred {
            self.ledger.trail.trim_by_count(tip)
        } else {
            let excess = finished.len().checked_sub(MAX_FINISHED_BY_TIME + 1);
            let crowded_until =
                excess.and_then(|rank| finished.iter_from(rank).next()).map(|((number, _), ())| *number);
            self.ledger.trail.trim_by_time(tip, crowded_until)
        };
        self.effects.chain_changed |= self.ledger.trail.blocks.len() != kept_before;
        let due = finished.iter().take_while(|((number, _), ())| Some(*number) <= horizon);
        for ((_, seq), ()) in due {
            // What is known of a pending order may come from another chain.
            if self.ledger.pending.get(seq).is_none()
                && !self.may_be_open(*seq)
                && let Some(entry) = self.ledger.take(*seq)
            {
                self.release(&entry);
                self.end_removal_for_room(entry.hash);
                self.effects.orders.insert(*seq);
                self.effects.replaced.insert(*seq);
                self.effects.retired.push((entry, tip.timestamp));
            }
        }
    }
}
