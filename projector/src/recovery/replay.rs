//! Folds what is left of a damaged log into the base, and works out what is lost.
//!
//! Up to the first lost event, a replay gives exactly the state that the log once had. From there
//! on it has *diverged*, and does its best with what later records and damaged snapshots still
//! show.

use std::{collections::BTreeMap, iter, mem};

use foldhash::HashMap;
use sra_events::{
    Assembler, ChainUpdate, Event,
    log::{Log, Scan},
    snapshot::{Content, KeptOrder, SnapshotChunk},
};
use sra_protocol::{B256, Rules, State, StateQuery, U256};

use super::{
    base::Base,
    error::RecoveryError,
    recovered::Recovered,
    report::{Loss, Source},
    survey::{Survey, decode_event},
};
use crate::{fold::Fold, snapshot::contents::MAX_CHUNK_ITEMS, store::ArchivedOrder};

impl Survey {
    /// Returns all that can be known of the state at the log's end, where it comes from, and what
    /// it lacks.
    pub async fn recover(
        mut self,
        log: &dyn Log,
    ) -> Result<(Recovered, Source, Loss), RecoveryError> {
        let mut loss = Loss::default();
        let base = self.best_base();
        let fold = self.load_base(base, log, &mut loss).await?;

        let mut replay = Replay::new(&self, base, fold);
        replay.fold_log(log).await?;
        let fold = replay.finish(&mut loss)?;

        let has_lost_something = loss != Loss::default();
        if has_lost_something {
            self.archive_finished_orders_of_store(&fold)?;
        }

        let recovered = Recovered::new(self.genesis, fold, self.archive, self.furthest_offset);
        Ok((recovered, base.source(), loss))
    }

    /// Archives the finished orders that only the store still has.
    ///
    /// A store that is not the base may have in memory a finished order whose later records are
    /// lost.
    fn archive_finished_orders_of_store(&self, fold: &Fold) -> Result<(), RecoveryError> {
        let Some(store) = &self.store else {
            return Ok(());
        };
        for (_, record) in store.fold.book.orders.iter() {
            let is_finished = record.finished_at.is_some();
            if is_finished && !self.has_order(fold, &record.hash)? {
                let archived = ArchivedOrder::of(record, fold.book.timestamp());
                self.archive.add(iter::once(archived))?;
            }
        }
        Ok(())
    }

    /// Returns whether the order has been recovered, into the fold or into the archive.
    fn has_order(&self, fold: &Fold, hash: &B256) -> Result<bool, RecoveryError> {
        if fold.book.by_hash(hash).is_some() {
            return Ok(true);
        }
        let archived = self.archive.get_kept_ignoring_retention(hash)?;
        Ok(archived.is_some())
    }
}

/// A fold of the events after a base.
struct Replay<'a> {
    survey: &'a Survey,
    base: Base,
    fold: Fold,
    /// An event has been lost, so the state is no longer one that the log ever had.
    has_diverged: bool,
    /// The cached values in damaged snapshots, which their orders need.
    snapshot_values: HashMap<StateQuery, U256>,
    /// The orders that records since the first lost one name, each with its last known state. Those
    /// that the result lacks are reported as lost.
    named_orders: BTreeMap<B256, State>,
}

impl<'a> Replay<'a> {
    fn new(survey: &'a Survey, base: Base, fold: Fold) -> Self {
        Self {
            survey,
            base,
            fold,
            has_diverged: false,
            snapshot_values: HashMap::default(),
            named_orders: BTreeMap::new(),
        }
    }

    /// Folds the log from the base to its end.
    async fn fold_log(&mut self, log: &dyn Log) -> Result<(), RecoveryError> {
        let survey = self.survey;
        let position = self.base.position();
        if self.is_base_before_log_start() {
            self.diverge();
        }

        let first_offset = position.resume_offset.max(survey.offsets.start);
        let mut scan = Scan::new(log, first_offset..survey.offsets.end).await?;
        let mut assembler = Assembler::default();
        while let Some(records) = scan.next_batch().await? {
            for found in records {
                if survey.lost.contains(&found.offset) {
                    self.diverge();
                }

                // Records that the base has folded are read only for the parts of an incomplete
                // event.
                let event = decode_event(&mut assembler, &found, survey.genesis.log_id)?;
                let is_after_base = found.offset >= position.next_offset;
                if is_after_base && let Some(event) = event {
                    self.apply(event)?;
                }
            }
        }
        Ok(())
    }

    /// Returns whether the log has dropped records that come after the base.
    fn is_base_before_log_start(&self) -> bool {
        self.base.position().resume_offset < self.survey.offsets.start
    }

    /// Records that an event is lost. The first time, this starts a new timeline, and applies every
    /// known Exchange, its terms and the current rules, since the lost event may have been one of
    /// those.
    fn diverge(&mut self) {
        if self.has_diverged {
            return;
        }
        self.has_diverged = true;

        self.fold.apply(Event::Timeline {
            id: fastrand::u32(..),
        });
        for exchange in self.survey.exchanges.values() {
            self.fold.apply(Event::Exchange(*exchange));
        }
        for terms in self.survey.terms.values() {
            self.fold.apply(Event::Terms(*terms));
        }
        self.fold.apply(Event::Rules(Rules::CURRENT));

        // Later orders must not take a `seq` that an order in a snapshot has.
        let counters = &mut self.fold.book.counters;
        counters.admissions = counters.admissions.max(self.survey.admissions);
    }

    fn apply(&mut self, event: Event) -> Result<(), RecoveryError> {
        match &event {
            Event::Order(admitted) => {
                // Admission never writes an order before its Exchange, so that event must be lost.
                let exchange = self.fold.book.exchange(admitted.order.exchange);
                if exchange.is_none() {
                    self.diverge();
                    self.named_orders.insert(admitted.hash, State::Fillable);
                }
            }
            // The event is skipped. Clients hold sync tokens of that timeline, and those must be
            // refused, because a diverged replay has other changes at their positions.
            Event::Timeline { .. } if self.has_diverged => return Ok(()),
            Event::Block(update) if self.has_diverged => self.collect_orders_in(update),
            _ => {}
        }

        if let Event::SnapshotPiece(chunk) = event {
            self.merge_chunk(*chunk)?;
        } else {
            self.fold.apply(event);
        }
        self.archive_retired_orders()
    }

    /// Adds the orders that a block event has query results for to `named_orders`.
    fn collect_orders_in(&mut self, update: &ChainUpdate) {
        for result in &update.readings {
            if let Some(hash) = result.probe.own_order() {
                // A block does not tell the state, so the order is taken to be live.
                self.named_orders.entry(*hash).or_insert(State::Fillable);
            }
        }
    }

    /// Moves the orders that have left the fold to the archive, and discards its other effects.
    fn archive_retired_orders(&mut self) -> Result<(), RecoveryError> {
        let effects = mem::take(&mut self.fold.effects);
        let retired = effects.retired.iter();
        let archived = retired.map(|order| ArchivedOrder::of(&order.record, order.left_at));
        self.survey.archive.add(archived)?;
        Ok(())
    }

    /// Takes from a later snapshot's chunk what the lost events may have had.
    fn merge_chunk(&mut self, chunk: SnapshotChunk) -> Result<(), RecoveryError> {
        let is_of_base = matches!(self.base, Base::Snapshot(manifest) if manifest.id == chunk.id);
        if !self.has_diverged || is_of_base {
            return Ok(());
        }

        match chunk.content {
            Content::Changes(changes) => {
                for change in changes {
                    self.named_orders.insert(change.hash, change.standing.state);
                }
            }
            Content::Summary(summary) => self.fold.adopt_blocks(*summary),
            Content::Removals(removals) => {
                for removal in removals {
                    self.fold.adopt_removal(removal);
                }
            }
            Content::Readings(values) => {
                for kept in values {
                    self.snapshot_values.insert(kept.probe, kept.value);
                }
            }
            Content::Orders(orders) => {
                for kept in orders {
                    self.merge_order(kept)?;
                }
            }
            Content::Trades(trades) => {
                for trade in trades {
                    self.fold.restore_trade(trade);
                }
            }
            // The survey has the finished orders already.
            Content::Finished(_) => {}
            // The replay has started a timeline of its own.
            Content::Timelines(_) => {}
            // These say what waits to be read, and every order will be read again anyway.
            Content::Deferrals(_) | Content::Unread(_) => {}
        }
        Ok(())
    }

    fn merge_order(&mut self, kept: KeptOrder) -> Result<(), RecoveryError> {
        let archive = &self.survey.archive;
        let archived = archive.get_kept_ignoring_retention(&kept.hash)?;
        let has_finished_since = archived.is_some_and(|archived| archived.seq == kept.seq);
        if !has_finished_since {
            self.named_orders.insert(kept.hash, kept.standing.state);
            self.fold.adopt_order(kept, &self.snapshot_values);
        }
        Ok(())
    }

    /// Returns the fold, and adds to `loss` what the replay could not recover.
    fn finish(mut self, loss: &mut Loss) -> Result<Fold, RecoveryError> {
        if !self.has_diverged {
            return Ok(self.fold);
        }
        self.fold.mark_all_pending();
        loss.ends_tokens = true;

        for (hash, state) in &self.named_orders {
            if self.survey.has_order(&self.fold, hash)? {
                continue;
            }
            if state.is_finished() {
                loss.most_finished_orders += 1;
            } else {
                loss.named_orders.push(*hash);
            }
        }

        let resume_offset = self.base.position().resume_offset;
        loss.records = self.survey.lost.range(resume_offset..).copied().collect();

        // An event admits one order at most.
        loss.most_live_orders = loss.records.len() as u64;
        if self.is_base_before_log_start() {
            self.add_loss_before_log_start(loss);
        }
        loss.most_live_orders = loss.most_live_orders.max(loss.named_orders.len() as u64);
        Ok(self.fold)
    }

    /// Bounds the loss from the records before the log's start, which only damaged snapshots cover.
    fn add_loss_before_log_start(&self, loss: &mut Loss) {
        let snapshots = &self.survey.snapshots;

        // A whole feed names every order that there ever was, so none is lost unnoticed.
        if snapshots.values().any(|snapshot| snapshot.has_whole_feed) {
            loss.most_live_orders += loss.named_orders.len() as u64;
            return;
        }

        // Otherwise the newest manifest tells how many chunks are gone.
        for snapshot in snapshots.values().rev() {
            if let Some(manifest) = snapshot.manifest
                && manifest.resume_offset >= self.survey.offsets.start
            {
                let core = manifest.core_index..manifest.piece_count;
                let missing_core_chunks = snapshot.missing_chunks(core).count() as u64;
                loss.most_live_orders += missing_core_chunks * MAX_CHUNK_ITEMS;
                loss.most_finished_orders += snapshot.max_missing_finished_orders();
                return;
            }
        }

        loss.is_unbounded = true;
    }
}
