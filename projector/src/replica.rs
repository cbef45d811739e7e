use std::sync::{Arc, atomic::Ordering::Relaxed};

use sra_events::{Assembler, DecodeError, Event, Genesis, log::Record};
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    Projection, StoreError, Table,
    fold::{Fold, Outcome},
    parallel::{ahead, both},
    store::{Position, Store},
    telemetry::Telemetry,
};

/// One copy of a network's state: takes records, and commits and publishes what they do. It never waits.
pub struct Replica {
    fold: Fold,
    store: Store,
    assembler: Assembler,
    position: Position,
    projection: Projection,
    telemetry: Telemetry,
    /// Records below this are history, which metrics have counted before.
    news_from_offset: u64,
}

impl Replica {
    pub fn load(table: Arc<dyn Table>, genesis: Genesis, news_from_offset: u64) -> Result<Self, StoreError> {
        let (store, fold, position) = Store::load(table, genesis)?;
        let projection =
            Projection::new(fold.ledger.clone(), genesis.log_id, position.next_offset, store.archive.clone());
        let telemetry = Telemetry::new(genesis.network_id);
        telemetry.show(&fold.ledger, position.next_offset);
        Ok(Self { fold, store, assembler: Assembler::default(), position, projection, telemetry, news_from_offset })
    }

    pub fn projection(&self) -> Projection {
        self.projection.clone()
    }

    /// Where to start reading after [`Replica::load`].
    pub fn resume_offset(&self) -> u64 {
        self.position.resume_offset
    }

    pub(crate) fn position(&self) -> Position {
        self.position
    }

    pub(crate) fn telemetry(&self) -> &Telemetry {
        &self.telemetry
    }

    pub(crate) fn set_retention(&self, seconds: u64) {
        self.store.archive.retention_seconds.store(seconds, Relaxed);
    }

    /// Folds consecutive records. What comes before a record that cannot be read still takes effect.
    pub fn apply(&mut self, records: &[Record]) -> Result<(), DecodeError> {
        let (mut outcomes, mut last_folded) = (Vec::new(), None);
        let decode = |give: &mut dyn FnMut(_)| {
            records.iter().try_for_each(|record| self.assembler.push(record).map(|event| give((record, event))))
        };
        let result = ahead(records.len(), decode, |(record, event): (&Record, Option<Event>)| {
            // Earlier records are read again only for the parts of an incomplete event.
            if record.offset >= self.position.next_offset {
                let outcome = event.map(|event| self.fold.apply(event));
                outcomes.extend(outcome.filter(|_| record.offset >= self.news_from_offset));
                last_folded = Some(record);
            }
        });
        if let Some(record) = last_folded {
            self.commit(record, &outcomes);
        }
        result
    }

    fn commit(&mut self, last: &Record, outcomes: &[Outcome]) {
        let next_offset = last.offset + 1;
        let resume_offset = self.assembler.oldest_needed_offset().unwrap_or(next_offset);
        self.position = Position { next_offset, resume_offset, last_record_xxh3: xxh3_64(&last.payload) };
        let effects = std::mem::take(&mut self.fold.effects);
        let Self { fold: Fold { ledger, .. }, store, projection, telemetry, position, .. } = self;
        // The log has everything, so readers need not wait for the store, except to find there what has left memory.
        write(store, telemetry, |store| store.archive(&effects.retired));
        let publish = || {
            projection.publish(ledger.clone(), next_offset, &effects.replaced);
            telemetry.show(ledger, next_offset);
            outcomes.iter().for_each(|outcome| telemetry.count(outcome));
        };
        both(effects.orders.len(), publish, || {
            write(store, telemetry, |store| store.commit(ledger, &effects, *position))
        });
    }
}

/// A store that fails costs only a longer restart. It stays whole at its last commit.
fn write(store: &mut Store, telemetry: &Telemetry, write: impl FnOnce(&mut Store) -> Result<(), StoreError>) {
    if !store.archive.is_behind.load(Relaxed)
        && let Err(error) = write(store)
    {
        tracing::error!(%error, "serving from memory; restart once the disk is mended");
        store.archive.is_behind.store(true, Relaxed);
        telemetry.store_failed.set(1);
    }
}
