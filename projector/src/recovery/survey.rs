//! The *survey*: a first pass over a damaged event log, which learns what is left of it.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use sra_events::{
    Assembler, DecodeError, Decoded, Event, Genesis, Terms,
    log::{Log, LogError, Record, Scan, offsets_of},
    record,
    snapshot::{Content, KeptOrder, SnapshotChunk},
};
use sra_protocol::{Address, Exchange, Order, Version};

use super::{error::RecoveryError, found_snapshot::FoundSnapshot, stored::StoredState};
use crate::{
    state::position::matches_fingerprint,
    store::{Archive, MemoryTable},
};

/// What is left of a log and its store. [`Survey::recover`] makes a state of it.
pub struct Survey {
    /// The log's genesis. It has a new id if no record and no store tells the old one.
    pub(super) genesis: Genesis,
    /// The offsets that the log still spans.
    pub(super) offsets: Range<u64>,
    /// The offset that the log or its store has come to, whichever is further.
    pub(super) furthest_offset: u64,
    /// The offsets of the lost records that may have held an event.
    pub(super) lost: BTreeSet<u64>,
    /// The store, if it was made from this very log.
    pub(super) store: Option<StoredState>,
    /// What is left of each snapshot, by its id.
    pub(super) snapshots: BTreeMap<u64, FoundSnapshot>,
    /// The finished orders of every snapshot and of the store.
    pub(super) archive: Archive,
    /// Every Exchange that a record or the store describes.
    pub(super) exchanges: BTreeMap<Address, Exchange>,
    /// The latest terms of those Exchanges.
    pub(super) terms: BTreeMap<Address, Terms>,
    /// One more than the highest `seq` of any order in a snapshot.
    pub(super) admissions: u64,
    /// Every Exchange that an order names, with that order's version.
    exchanges_of_orders: BTreeMap<Address, Version>,
}

impl Survey {
    /// Reads a log that has empty placeholder records at the `lost` offsets. A store of another log
    /// is ignored.
    pub async fn of(
        log: &dyn Log,
        network_id: u64,
        lost: BTreeSet<u64>,
        store: Option<StoredState>,
    ) -> Result<Self, RecoveryError> {
        let offsets = offsets_of(log).await?;

        let id_in_log = find_log_id(log, offsets.clone(), network_id).await?;
        let id_in_store = store.as_ref().map(|store| store.genesis.log_id);
        let log_id = id_in_log
            .or(id_in_store)
            .unwrap_or_else(|| fastrand::u32(..));
        let genesis = Genesis { network_id, log_id };

        let store = store.filter(|store| store.genesis == genesis);
        let offset_of_store = store.as_ref().map_or(0, StoredState::next_offset);
        let mut survey = Self {
            genesis,
            offsets: offsets.clone(),
            furthest_offset: offsets.end.max(offset_of_store),
            lost,
            store,
            snapshots: BTreeMap::new(),
            archive: Archive::new(Arc::new(MemoryTable::default())),
            exchanges: BTreeMap::new(),
            terms: BTreeMap::new(),
            admissions: 0,
            exchanges_of_orders: BTreeMap::new(),
        };

        let mut scan = Scan::new(log, offsets).await?;
        let mut assembler = Assembler::default();
        while let Some(records) = scan.next_batch().await? {
            for found in &records {
                survey.collect_record(found, &mut assembler)?;
            }
        }
        survey.collect_store()?;
        survey.forget_losses_without_events();
        Ok(survey)
    }

    /// Returns the Exchanges that orders name and that no record or store describes.
    pub fn unknown_exchanges(&self) -> Vec<(Address, Version)> {
        self.exchanges_of_orders
            .iter()
            .filter(|(address, _)| !self.exchanges.contains_key(*address))
            .map(|(address, version)| (*address, *version))
            .collect()
    }

    /// Adds what is known of an Exchange, so that its orders can be kept.
    pub fn add_exchange(&mut self, exchange: Exchange, terms: Option<Terms>) {
        let known = self.exchanges.entry(exchange.address).or_insert(exchange);
        known.proxies = known.proxies.completed_by(exchange.proxies);
        if let Some(terms) = terms {
            self.collect_terms(terms);
        }
    }

    fn collect_record(
        &mut self,
        found: &Record,
        assembler: &mut Assembler,
    ) -> Result<(), RecoveryError> {
        if found.payload == record::GAP {
            self.lost.insert(found.offset);
        }
        if self.contradicts_store(found) {
            self.store = None;
        }

        match decode_event(assembler, found, self.genesis.log_id)? {
            Some(Event::Exchange(exchange)) => self.add_exchange(exchange, None),
            Some(Event::Terms(terms)) => self.collect_terms(terms),
            Some(Event::Order(admitted)) => self.collect_order(&admitted.order),
            Some(Event::Snapshot(manifest)) => {
                let snapshot = self.snapshots.entry(manifest.id).or_default();
                snapshot.add_manifest(manifest, found.offset);
            }
            Some(Event::SnapshotPiece(chunk)) => self.collect_chunk(*chunk, found.offset)?,
            _ => {}
        }
        Ok(())
    }

    /// Returns whether the store has last folded another record at this offset. The log has then
    /// been restored and has grown differently, and the store is of another history.
    fn contradicts_store(&self, found: &Record) -> bool {
        let Some(store) = &self.store else {
            return false;
        };
        let is_at_last_folded_offset = found.offset + 1 == store.position.next_offset;
        is_at_last_folded_offset && !matches_fingerprint(found, store.position.last_record_xxh3)
    }

    fn collect_chunk(&mut self, chunk: SnapshotChunk, offset: u64) -> Result<(), RecoveryError> {
        let snapshot = self.snapshots.entry(chunk.id).or_default();
        snapshot.add_chunk(&chunk, offset);

        match chunk.content {
            Content::Summary(summary) => self.collect_exchanges(&summary.exchanges, &summary.terms),
            Content::Orders(orders) => self.collect_kept_orders(&orders),
            Content::Finished(orders) => {
                self.collect_kept_orders(&orders);
                self.archive.merge(orders)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn collect_store(&mut self) -> Result<(), RecoveryError> {
        // The store is taken out temporarily, so that methods of the survey can be called.
        let Some(store) = self.store.take() else {
            return Ok(());
        };

        // A store that is ahead shows that the log has lost its end.
        let lost_end = self.offsets.end..store.position.next_offset;
        self.lost.extend(lost_end);

        self.collect_exchanges(&store.fold.book.exchanges, &store.fold.book.terms);
        for page in store.archive.all_pages() {
            self.archive.merge(page?)?;
        }

        self.store = Some(store);
        Ok(())
    }

    fn collect_exchanges(&mut self, exchanges: &[Exchange], all_terms: &[Terms]) {
        for exchange in exchanges {
            let terms = all_terms
                .iter()
                .find(|terms| terms.exchange == exchange.address);
            self.add_exchange(*exchange, terms.copied());
        }
    }

    fn collect_terms(&mut self, terms: Terms) {
        self.terms.insert(terms.exchange, terms);
    }

    fn collect_kept_orders(&mut self, orders: &[KeptOrder]) {
        for kept in orders {
            self.collect_order(&kept.order);
            self.admissions = self.admissions.max(kept.seq + 1);
        }
    }

    fn collect_order(&mut self, order: &Order) {
        self.exchanges_of_orders
            .insert(order.exchange, order.version);
    }

    /// Takes those offsets out of `lost` whose records cannot have changed the state.
    fn forget_losses_without_events(&mut self) {
        let mut offsets_of_snapshots = Vec::new();
        for (id, snapshot) in &self.snapshots {
            offsets_of_snapshots.extend(snapshot.own_offsets_among(*id, &self.lost));
        }
        for offset in offsets_of_snapshots {
            self.lost.remove(&offset);
        }

        // The first record of a log is its genesis.
        self.lost.remove(&0);
    }
}

/// Returns the event that the record completes. Unlike a replica, it decodes the chunks of
/// snapshots too, and passes over a gap.
pub(super) fn decode_event(
    assembler: &mut Assembler,
    found: &Record,
    log_id: u32,
) -> Result<Option<Event>, DecodeError> {
    if found.payload == record::GAP {
        return Ok(None);
    }
    match assembler.follow(found, log_id)? {
        Decoded::Event(event) => Ok(Some(event)),
        Decoded::Nothing if record::chunk_id(&found.payload).is_some() => assembler.push(found),
        Decoded::Nothing | Decoded::Stray => Ok(None),
    }
}

/// Returns the log id in a genesis, or else the one that the first record is stamped with.
///
/// It fails if the genesis is of another network.
async fn find_log_id(
    log: &dyn Log,
    offsets: Range<u64>,
    network_id: u64,
) -> Result<Option<u32>, RecoveryError> {
    let mut scan = Scan::new(log, offsets).await?;
    let mut first_stamp = None;
    while let Some(records) = scan.next_batch().await? {
        for found in records {
            if first_stamp.is_none() {
                first_stamp = record::log_id_of(&found.payload);
            }

            let Ok(Some(Event::Genesis(genesis))) = Assembler::default().push(&found) else {
                continue;
            };
            let is_of_another_log = first_stamp.is_some_and(|stamp| stamp != genesis.log_id);
            if is_of_another_log {
                continue;
            }

            if genesis.network_id != network_id {
                let cause = format!(
                    "it belongs to network {}, not {network_id}",
                    genesis.network_id
                );
                return Err(LogError::Unusable(cause).into());
            }
            return Ok(Some(genesis.log_id));
        }
    }
    Ok(first_stamp)
}
