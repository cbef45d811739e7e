use std::{
    collections::{BTreeMap, BTreeSet, btree_map},
    sync::Arc,
};

use foldhash::HashSet;
use sra_events::{Action, Activity, Block, ChainUpdate, Reading, Reorg};
use sra_protocol::{Probe, Question, U256};

use super::{Fold, Outcome};
use crate::{Cause, Entry, HISTORY_BLOCKS, HistoryItem, ledger::Ledger};

/// Entries with one event's new facts. Each is settled once, so no reader or feed sees half an event.
#[derive(Default)]
struct Drafts(BTreeMap<u64, Entry>);

impl Drafts {
    fn edit(&mut self, ledger: &Ledger, seq: u64) -> Option<&mut Entry> {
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
            self.move_tip(&update, tip);
            affected.extend(self.ledger.expiring_between(old_tip.map_or(0, |old| old.timestamp), tip.timestamp));
            outcome.block_observed_at_ms = Some(update.observed_at_ms);
        }
        if let Some((reorg, old_tip)) = update.reorg.as_ref().zip(old_tip) {
            self.undo(reorg, tip, &mut drafts);
            outcome.reorg_depth =
                Some(reorg.fork_number.map_or(HISTORY_BLOCKS, |fork| old_tip.number.saturating_sub(fork)));
        }
        for activity in &update.activity {
            if self.note_activity(activity, &mut drafts) {
                *match activity.action {
                    Action::Fill { .. } => &mut outcome.fills,
                    _ => &mut outcome.cancels,
                } += 1;
            }
        }
        for reading in update.readings {
            let changed = self.take_reading(reading, tip.number, &mut drafts, &mut affected);
            outcome.sweep_corrections += u64::from(changed && update.swept);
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
        outcome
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

    fn move_tip(&mut self, update: &ChainUpdate, tip: Block) {
        let blocks = Arc::make_mut(&mut self.ledger.blocks);
        if let Some(reorg) = &update.reorg {
            blocks.retain(|block| Some(block.number) <= reorg.fork_number);
        }
        blocks.extend(&update.blocks);
        blocks.retain(|block| tip.number.saturating_sub(block.number) < HISTORY_BLOCKS);
        self.ledger.counters.tip_moves += 1;
        self.effects.chain_changed = true;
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

    /// Adds the activity to the history of the orders that it concerns, and returns whether there were any.
    fn note_activity(&self, activity: &Activity, drafts: &mut Drafts) -> bool {
        let Action::CancelUpTo { maker, sender, epoch } = activity.action else {
            let entry = activity.action.order_hash().and_then(|hash| self.ledger.by_hash(&hash));
            let draft = entry.and_then(|entry| drafts.edit(&self.ledger, entry.seq));
            return draft.is_some_and(|draft| draft.order.exchange == activity.exchange && draft.record(activity));
        };
        let probe = Probe { contract: activity.exchange, question: Question::Epoch { maker, sender } };
        let is_cancel =
            |item: &HistoryItem| item.undone_at.is_none() && !matches!(item.activity.action, Action::Fill { .. });
        let mut concerned = false;
        for seq in self.dependents.of(&probe, U256::ZERO) {
            if self.ledger.entries.get(&seq).is_some_and(|entry| entry.order.salt < epoch)
                && let Some(draft) = drafts.edit(&self.ledger, seq)
                && draft.finished_at.is_none()
                && !draft.history.iter().any(is_cancel)
            {
                concerned |= draft.record(activity);
            }
        }
        concerned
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
        let (Question::Filled { order_hash } | Question::Cancelled { order_hash }) = &probe.question else {
            return self.ledger.readings.get(&probe).is_some() && self.record_reading(probe, value, read_at, affected);
        };
        let draft = self.ledger.by_hash(order_hash).and_then(|entry| drafts.edit(&self.ledger, entry.seq));
        let Some(draft) = draft.filter(|draft| draft.order.exchange == probe.contract) else { return false };
        let is_filled = matches!(probe.question, Question::Filled { .. });
        let fact = if is_filled { &mut draft.standing.filled } else { &mut draft.cancelled };
        draft.read_at = read_at;
        std::mem::replace(fact, value) != value
    }

    fn retire(&mut self, tip: Block) {
        let finished = self.ledger.by_finish.clone();
        let due = finished.iter().take_while(|((number, _), ())| tip.number.saturating_sub(*number) >= HISTORY_BLOCKS);
        for ((_, seq), ()) in due {
            // What is known of a pending order may come from another chain.
            if self.ledger.pending.get(seq).is_none()
                && let Some(entry) = self.ledger.take(*seq)
            {
                self.release(&entry);
                self.effects.orders.insert(*seq);
                self.effects.replaced.insert(*seq);
                self.effects.retired.push((entry, tip.timestamp));
            }
        }
    }
}
