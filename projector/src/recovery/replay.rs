//! Folds what is left of a damaged log into the base, and works out what is lost.

use std::collections::BTreeMap;

use foldhash::HashMap;
use sra_events::{
    Assembler, Event,
    log::{Log, Scan},
    snapshot::{Content, SnapshotChunk},
};
use sra_protocol::{B256, Rules, State, StateQuery, U256};

use super::{Loss, Recovered, RecoveryError, Source, Survey, base::Base, survey::decode};
use crate::{fold::Fold, snapshot::contents::MAX_PIECE_ITEMS, store::Archived};

impl Survey {
    /// Returns all that can be known of the state at the log's end, where it comes from, and what it lacks.
    pub async fn recover(
        mut self,
        log: &dyn Log,
    ) -> Result<(Recovered, Source, Loss), RecoveryError> {
        let base = self.best_base();
        let position = base.position();
        let mut loss = Loss::default();
        let fold = self.load(base, log, &mut loss).await?;
        let mut replay = Replay::new(&self, base, fold);
        if position.resume_offset < self.offsets.start {
            replay.leave_history();
        }

        let mut scan = Scan::new(
            log,
            position.resume_offset.max(self.offsets.start)..self.offsets.end,
        )
        .await?;
        let mut assembler = Assembler::default();
        while let Some(records) = scan.next_batch().await? {
            for found in records {
                if self.lost.contains(&found.offset) {
                    replay.leave_history();
                }
                // Earlier records are read only for the parts of an incomplete event.
                let event = decode(&mut assembler, &found, self.genesis.log_id)?;
                if let Some(event) = event.filter(|_| found.offset >= position.next_offset) {
                    replay.apply(event)?;
                }
            }
        }
        let fold = replay.finish(&mut loss)?;
        if loss != Loss::default() {
            self.keep_finished_orders_of_store(&fold)?;
        }
        Ok((
            Recovered::new(self.genesis, fold, self.archive, self.furthest_offset),
            base.source(),
            loss,
        ))
    }

    /// A store that is not the base may have in memory a finished order whose later records are lost.
    fn keep_finished_orders_of_store(&self, fold: &Fold) -> Result<(), RecoveryError> {
        let Some(store) = &self.store else {
            return Ok(());
        };
        for (_, record) in store
            .fold
            .book
            .orders
            .iter()
            .filter(|(_, record)| record.finished_at.is_some())
        {
            if !self.has_order(fold, &record.hash)? {
                self.archive
                    .add(std::iter::once(Archived::of(record, fold.book.timestamp())))?;
            }
        }
        Ok(())
    }

    fn has_order(&self, fold: &Fold, hash: &B256) -> Result<bool, RecoveryError> {
        Ok(fold.book.by_hash(hash).is_some() || self.archive.get_stored(hash)?.is_some())
    }
}

struct Replay<'a> {
    survey: &'a Survey,
    base: Base,
    fold: Fold,
    /// False from the first lost event on. The state is then no longer one that the log ever had.
    is_exact: bool,
    /// The readings in damaged snapshots, for their orders.
    readings: HashMap<StateQuery, U256>,
    /// The orders that records since the first lost one name, each with its last known state.
    named_orders: BTreeMap<B256, State>,
}

impl<'a> Replay<'a> {
    fn new(survey: &'a Survey, base: Base, fold: Fold) -> Self {
        Self {
            survey,
            base,
            fold,
            is_exact: true,
            readings: HashMap::default(),
            named_orders: BTreeMap::new(),
        }
    }

    /// Starts a timeline of its own, and makes up for lost events that later ones may rest on.
    fn leave_history(&mut self) {
        if !std::mem::replace(&mut self.is_exact, false) {
            return;
        }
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
        let admissions = &mut self.fold.book.counters.admissions;
        *admissions = self.survey.admissions.max(*admissions);
    }

    fn apply(&mut self, event: Event) -> Result<(), RecoveryError> {
        match &event {
            Event::Order(admitted)
                if self.fold.book.exchange(admitted.order.exchange).is_none() =>
            {
                self.leave_history();
                self.named_orders.insert(admitted.hash, State::Fillable);
            }
            // Clients hold tokens of that timeline, which name other changes than the ones made here.
            Event::Timeline { .. } if !self.is_exact => return Ok(()),
            Event::Block(update) if !self.is_exact => {
                // A block does not tell the state, so the order is taken to be live.
                for hash in update
                    .readings
                    .iter()
                    .filter_map(|reading| reading.probe.own_order())
                {
                    self.named_orders.entry(*hash).or_insert(State::Fillable);
                }
            }
            _ => {}
        }
        match event {
            Event::SnapshotPiece(piece) => self.merge(*piece)?,
            event => _ = self.fold.apply(event),
        }
        let retired = std::mem::take(&mut self.fold.effects).retired;
        Ok(self.survey.archive.add(
            retired
                .iter()
                .map(|(record, left_at)| Archived::of(record, *left_at)),
        )?)
    }

    fn merge(&mut self, piece: SnapshotChunk) -> Result<(), RecoveryError> {
        let is_of_base = matches!(self.base, Base::Snapshot(seal) if seal.id == piece.id);
        if self.is_exact || is_of_base {
            return Ok(());
        }
        match piece.content {
            Content::Changes(changes) => {
                self.named_orders.extend(
                    changes
                        .iter()
                        .map(|change| (change.hash, change.standing.state)),
                );
            }
            Content::Summary(summary) => self.fold.adopt_blocks(*summary),
            Content::Removals(removals) => removals
                .into_iter()
                .for_each(|removal| self.fold.adopt_removal(removal)),
            Content::Readings(readings) => self
                .readings
                .extend(readings.into_iter().map(|it| (it.probe, it.value))),
            Content::Orders(orders) => {
                for kept in orders {
                    let has_finished_since = self
                        .survey
                        .archive
                        .get_stored(&kept.hash)?
                        .is_some_and(|stored| stored.seq == kept.seq);
                    if !has_finished_since {
                        self.named_orders.insert(kept.hash, kept.standing.state);
                        self.fold.adopt_order(kept, &self.readings);
                    }
                }
            }
            Content::Trades(trades) => trades
                .into_iter()
                .for_each(|trade| self.fold.restore_trade(trade)),
            // The survey has the finished orders. The rest is about readings, which are all taken again.
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self, loss: &mut Loss) -> Result<Fold, RecoveryError> {
        if self.is_exact {
            return Ok(self.fold);
        }
        self.fold.mark_all_pending();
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
        loss.ends_tokens = true;
        // An event admits one order at most.
        loss.most_live_orders = loss.records.len() as u64;
        if resume_offset < self.survey.offsets.start {
            self.add_loss_before_start(loss);
        }
        loss.most_live_orders = loss.most_live_orders.max(loss.named_orders.len() as u64);
        Ok(self.fold)
    }

    /// Only damaged snapshots stand for the records before the log's start. The newest sealed one bounds their loss.
    fn add_loss_before_start(&self, loss: &mut Loss) {
        let start = self.survey.offsets.start;
        let newest_first = || self.survey.snapshots.values().rev();
        let sealed = newest_first().find_map(|found| {
            Some((
                found,
                found.seal.filter(|seal| seal.resume_offset >= start)?,
            ))
        });
        if newest_first().any(|found| found.has_whole_feed) {
            loss.most_live_orders += loss.named_orders.len() as u64;
        } else if let Some((found, seal)) = sealed {
            loss.most_finished_orders += found.most_missing_finished_orders();
            loss.most_live_orders +=
                MAX_PIECE_ITEMS * found.missing(seal.core_index..seal.piece_count).count() as u64;
        } else {
            loss.is_unbounded = true;
        }
    }
}
