//! Reads a damaged log once, to learn what is left of it.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use sra_events::{
    Assembler, DecodeError, Decoded, Event, Genesis, Terms,
    log::{Log, Record, Scan, offsets_of},
    record,
    snapshot::{Content, KeptOrder},
};
use sra_protocol::{Address, Exchange, Order, Version};

use super::{RecoveryError, StoredState, snapshots::FoundSnapshot};
use crate::{
    state::position::matches_fingerprint,
    store::{Archive, MemoryTable},
};

/// What is left of a log and its store. [`Survey::recover`] makes a state of it.
pub struct Survey {
    pub(super) genesis: Genesis,
    pub(super) offsets: Range<u64>,
    /// As far as the log or its store has come.
    pub(super) furthest_offset: u64,
    /// The offsets of the lost records that may have held an event.
    pub(super) lost: BTreeSet<u64>,
    /// Only a store of this log's own history.
    pub(super) store: Option<StoredState>,
    pub(super) snapshots: BTreeMap<u64, FoundSnapshot>,
    /// The finished orders of every snapshot and of the store.
    pub(super) archive: Archive,
    pub(super) exchanges: BTreeMap<Address, Exchange>,
    pub(super) terms: BTreeMap<Address, Terms>,
    /// No order in a snapshot has this place in admission order, or a later one.
    pub(super) admissions: u64,
    exchanges_of_orders: BTreeMap<Address, Version>,
}

impl Survey {
    /// Reads a log in which empty records stand at the `lost` offsets. A store of another log is passed over.
    pub async fn of(
        log: &dyn Log,
        network_id: u64,
        lost: BTreeSet<u64>,
        store: Option<StoredState>,
    ) -> Result<Self, RecoveryError> {
        let offsets = offsets_of(log).await?;
        let log_id = find_log_id(log, offsets.clone(), network_id).await?;
        let log_id = log_id
            .or(store.as_ref().map(|store| store.genesis.log_id))
            .unwrap_or_else(|| fastrand::u32(..));
        let genesis = Genesis { network_id, log_id };
        let store = store.filter(|store| store.genesis == genesis);
        let mut survey = Self {
            genesis,
            offsets: offsets.clone(),
            furthest_offset: offsets
                .end
                .max(store.as_ref().map_or(0, StoredState::next_offset)),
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
                survey.look_at(found, &mut assembler)?;
            }
        }
        survey.look_at_store()?;
        survey.forget_losses_without_events();
        Ok(survey)
    }

    /// Returns the Exchanges that orders name and that no record or store describes.
    pub fn unknown_exchanges(&self) -> Vec<(Address, Version)> {
        let named = self
            .exchanges_of_orders
            .iter()
            .map(|(address, version)| (*address, *version));
        named
            .filter(|(address, _)| !self.exchanges.contains_key(address))
            .collect()
    }

    /// Adds what is known of an Exchange, so that its orders can be kept.
    pub fn add_exchange(&mut self, exchange: Exchange, terms: Option<Terms>) {
        let known = self.exchanges.entry(exchange.address).or_insert(exchange);
        known.proxies = known.proxies.completed_by(exchange.proxies);
        self.terms
            .extend(terms.map(|terms| (terms.exchange, terms)));
    }

    fn look_at(&mut self, found: &Record, assembler: &mut Assembler) -> Result<(), RecoveryError> {
        if found.payload == record::GAP {
            self.lost.insert(found.offset);
        }
        self.store.take_if(|store| {
            let is_its_last = found.offset + 1 == store.position.next_offset;
            is_its_last && !matches_fingerprint(found, store.position.last_record_xxh3)
        });
        match decode(assembler, found, self.genesis.log_id)? {
            Some(Event::Exchange(exchange)) => self.add_exchange(exchange, None),
            Some(Event::Terms(terms)) => _ = self.terms.insert(terms.exchange, terms),
            Some(Event::Order(admitted)) => self.note_order(&admitted.order),
            Some(Event::Snapshot(seal)) => self
                .snapshots
                .entry(seal.id)
                .or_default()
                .add_seal(seal, found.offset),
            Some(Event::SnapshotPiece(piece)) => {
                self.snapshots
                    .entry(piece.id)
                    .or_default()
                    .add_piece(&piece, found.offset);
                self.look_at_content(piece.content)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn look_at_content(&mut self, content: Content) -> Result<(), RecoveryError> {
        match content {
            Content::Summary(summary) => self.note_exchanges(&summary.exchanges, &summary.terms),
            Content::Orders(orders) => self.note_kept_orders(&orders),
            Content::Finished(orders) => {
                self.note_kept_orders(&orders);
                self.archive.merge(orders)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn look_at_store(&mut self) -> Result<(), RecoveryError> {
        let Some(store) = self.store.take() else {
            return Ok(());
        };
        // A store that is ahead shows that the log has lost its end.
        self.lost
            .extend(self.offsets.end..store.position.next_offset);
        self.note_exchanges(&store.fold.book.exchanges, &store.fold.book.terms);
        for page in store.archive.pages() {
            self.archive.merge(page?)?;
        }
        self.store = Some(store);
        Ok(())
    }

    fn note_exchanges(&mut self, exchanges: &[Exchange], terms: &[Terms]) {
        for exchange in exchanges {
            self.add_exchange(
                *exchange,
                terms
                    .iter()
                    .find(|terms| terms.exchange == exchange.address)
                    .copied(),
            );
        }
    }

    fn note_kept_orders(&mut self, orders: &[KeptOrder]) {
        for kept in orders {
            self.note_order(&kept.order);
            self.admissions = self.admissions.max(kept.seq + 1);
        }
    }

    fn note_order(&mut self, order: &Order) {
        self.exchanges_of_orders
            .insert(order.exchange, order.version);
    }

    fn forget_losses_without_events(&mut self) {
        let of_snapshots = self
            .snapshots
            .iter()
            .flat_map(|(id, found)| found.own_offsets_among(*id, &self.lost));
        for offset in Vec::from_iter(of_snapshots) {
            self.lost.remove(&offset);
        }
        // The first record of a log is its genesis.
        self.lost.remove(&0);
    }
}

/// Returns the event that the record completes. Unlike a replica's reading, it includes the pieces of snapshots.
pub(super) fn decode(
    assembler: &mut Assembler,
    found: &Record,
    log_id: u32,
) -> Result<Option<Event>, DecodeError> {
    if found.payload == record::GAP {
        return Ok(None);
    }
    match assembler.follow(found, log_id)? {
        Decoded::Event(event) => Ok(Some(event)),
        Decoded::Nothing if record::piece_of(&found.payload).is_some() => assembler.push(found),
        Decoded::Nothing | Decoded::Stray => Ok(None),
    }
}

/// Returns the id in a genesis, or else the one that the first record is stamped with.
async fn find_log_id(
    log: &dyn Log,
    offsets: Range<u64>,
    network_id: u64,
) -> Result<Option<u32>, RecoveryError> {
    let mut scan = Scan::new(log, offsets).await?;
    let mut first_stamp = None;
    while let Some(records) = scan.next_batch().await? {
        for found in records {
            first_stamp = first_stamp.or(record::stamp_of(&found.payload));
            if let Ok(Some(Event::Genesis(genesis))) = Assembler::default().push(&found)
                && first_stamp.is_none_or(|stamp| stamp == genesis.log_id)
            {
                if genesis.network_id != network_id {
                    let cause = format!(
                        "it belongs to network {}, not {network_id}",
                        genesis.network_id
                    );
                    return Err(sra_events::log::LogError::Unusable(cause).into());
                }
                return Ok(Some(genesis.log_id));
            }
        }
    }
    Ok(first_stamp)
}
