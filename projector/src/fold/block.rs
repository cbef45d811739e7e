//! Folding a block event.

use std::collections::{BTreeMap, BTreeSet, btree_map};

use foldhash::HashSet;
use sra_events::{Block, Cause, ChainUpdate, Deferral, QueryResult, Reorg, snapshot::HistoryItem};
use sra_protocol::QueryKind;

use super::{EventStats, Fold};
use crate::state::{book::BookState, order::OrderRecord, recent_blocks::HISTORY_BLOCKS};

/// Entries with one event's new facts. Each is settled once, so no reader or feed sees half an event.
#[derive(Default)]
pub(super) struct Drafts(pub BTreeMap<u64, OrderRecord>);

impl Drafts {
    pub fn edit(&mut self, book: &BookState, seq: u64) -> Option<&mut OrderRecord> {
        match self.0.entry(seq) {
            btree_map::Entry::Occupied(draft) => Some(draft.into_mut()),
            btree_map::Entry::Vacant(slot) => Some(slot.insert(book.orders.get(&seq)?.draft())),
        }
    }
}

impl Fold {
    pub(super) fn follow(&mut self, update: ChainUpdate) -> EventStats {
        let mut outcome = EventStats::default();
        let old_tip = self.book.tip();
        let Some(tip) = self.tip_after(&update) else {
            // An event that lost a race is behind the state. Only a lost event can put one ahead of it.
            self.effects.dropped.blocks +=
                u64::from(update.tip_moves > self.book.counters.tip_moves);
            return outcome;
        };
        self.update_pending(&update);

        let mut drafts = Drafts::default();
        let mut affected = BTreeSet::new();
        if !update.blocks.is_empty() {
            affected.extend(
                self.book
                    .expiring_between(self.book.timestamp(), tip.timestamp),
            );
            self.move_tip(&update, tip);
            outcome.block_observed_at_ms = Some(update.observed_at_ms);
        }
        if let Some((reorg, old_tip)) = update.reorg.as_ref().zip(old_tip) {
            self.take_back(reorg, tip, &mut drafts);
            outcome.reorg_depth = Some(depth_of(reorg, old_tip));
        }
        self.note_activities(&update.activity, false, &mut drafts, &mut outcome);
        self.note_trades(&update.activity, &update.fill_blocks);

        let cause = cause_of(&update);
        let held_at = last_block_that_held(&update, old_tip);
        for reading in update.readings {
            let changed = self.take_reading(reading, tip.number, &mut drafts, &mut affected);
            outcome.sweep_corrections += u64::from(changed && update.swept);
        }
        update
            .unread
            .into_iter()
            .for_each(|probe| self.mark_unread(probe, held_at));
        update
            .deferrals
            .into_iter()
            .for_each(|deferral| self.defer(deferral));

        self.settle_all(drafts, affected, cause);
        update
            .revived
            .into_iter()
            .for_each(|revived| self.admit(revived, Cause::Reorg));
        self.retire(tip);
        self.forget_outlived_removals(tip.timestamp);
        outcome
    }

    /// `None` for an event that was built on another state, and so is ignored.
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

    fn take_back(&mut self, reorg: &Reorg, tip: Block, drafts: &mut Drafts) {
        self.undo(reorg, tip, drafts);
        self.undo_trades(reorg);
        self.take_deferrals_back_to(reorg.fork_number.unwrap_or(0));
    }

    /// In admission order, each once.
    fn settle_all(
        &mut self,
        mut drafts: Drafts,
        mut affected: BTreeSet<u64>,
        cause: Option<Cause>,
    ) {
        affected.extend(drafts.0.keys());
        for seq in affected {
            if let Some(entry) = drafts.0.remove(&seq).or_else(|| self.entry(seq)) {
                self.settle(entry, cause);
            }
        }
    }

    fn defer(&mut self, Deferral { maker, read_at }: Deferral) {
        let deferred = &mut self.book.volatile.deferred;
        _ = match read_at {
            Some(number) => deferred.insert(maker, number),
            None => deferred.remove(&maker),
        };
        self.effects.deferrals.insert(maker);
    }

    fn take_deferrals_back_to(&mut self, fork_number: u64) {
        for (maker, _) in self
            .book
            .volatile
            .deferred
            .clone()
            .iter()
            .filter(|(_, number)| *number > fork_number)
        {
            self.defer(Deferral {
                maker: *maker,
                read_at: Some(fork_number),
            });
        }
    }

    /// The event read every pending order that its watcher knew. Orders admitted since were not read at a new tip.
    fn update_pending(&mut self, update: &ChainUpdate) {
        let seen = update.admissions_seen;
        for (seq, _) in self
            .book
            .pending
            .clone()
            .iter()
            .filter(|(_, mark)| *mark < seen)
        {
            self.book.pending.remove(seq);
            self.effects.pending.insert(*seq);
        }
        if !update.blocks.is_empty() {
            for (seq, _) in self.book.orders.clone().seek(|seq| *seq < seen) {
                self.mark_pending(*seq, self.book.pending.get(seq).copied().unwrap_or(*seq));
            }
        }
    }

    fn undo(&self, reorg: &Reorg, tip: Block, drafts: &mut Drafts) {
        let orphaned: HashSet<_> = reorg.orphaned.iter().collect();
        let is_undone = |item: &HistoryItem| {
            item.undone_at.is_none() && orphaned.contains(&item.activity.block_hash)
        };
        for entry in self.book.entries_changed_after(reorg.fork_number) {
            let finished_past_fork = entry.finished_at > reorg.fork_number;
            let is_concerned = finished_past_fork || entry.history.iter().any(is_undone);
            if is_concerned && let Some(draft) = drafts.edit(&self.book, entry.seq) {
                draft
                    .history
                    .iter_mut()
                    .filter(|item| is_undone(item))
                    .for_each(|item| item.undone_at = Some(tip));
                // If it is finished on the new chain too, that may have happened at any block up to the tip.
                draft.finished_at = draft.finished_at.filter(|_| !finished_past_fork);
            }
        }
    }

    /// Returns whether the value differs from the known one. QueryCache that no order needs are dropped.
    fn take_reading(
        &mut self,
        reading: QueryResult,
        read_at: u64,
        drafts: &mut Drafts,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let QueryResult { probe, value } = reading;
        let Some(order_hash) = probe.own_order() else {
            if self.book.query_cache.get(&probe).is_none() {
                return false;
            }
            self.book.note_recent(&probe, read_at);
            return self.record_reading(probe, value, read_at, affected);
        };
        let draft = self
            .book
            .by_hash(order_hash)
            .and_then(|entry| drafts.edit(&self.book, entry.seq));
        let Some(draft) = draft.filter(|draft| draft.order.exchange == probe.contract) else {
            return false;
        };
        let is_filled = matches!(probe.question, QueryKind::Filled { .. });
        let fact = if is_filled {
            &mut draft.standing.filled
        } else {
            &mut draft.cancelled
        };
        draft.read_at = read_at;
        self.mark_read(&probe);
        std::mem::replace(fact, value) != value
    }
}

/// `None` leaves it to what each order's change shows.
fn cause_of(update: &ChainUpdate) -> Option<Cause> {
    if update.reorg.is_some() {
        Some(Cause::Reorg)
    } else {
        update.swept.then_some(Cause::Sweep)
    }
}

/// After a reorg, an answer that was not read again is only known to have held up to the fork.
fn last_block_that_held(update: &ChainUpdate, old_tip: Option<Block>) -> u64 {
    match &update.reorg {
        Some(reorg) => reorg.fork_number.unwrap_or(0),
        None => old_tip.map_or(0, |tip| tip.number),
    }
}

fn depth_of(reorg: &Reorg, old_tip: Block) -> u64 {
    let to_fork = reorg
        .fork_number
        .map(|fork| old_tip.number.saturating_sub(fork));
    reorg.depth.or(to_fork).unwrap_or(HISTORY_BLOCKS)
}
