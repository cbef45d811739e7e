//! The durable read model: loaded once at start, then only written.

mod archive;
mod feed;
mod layout;
mod table;

use std::sync::Arc;

pub(crate) use archive::Archive;
pub use archive::DEFAULT_RETENTION_SECONDS;
use feed::Runs;
pub(crate) use layout::Position;
use layout::{
    CHAIN, Chain, DEFERRED, HEADER, Header, ORDER, PENDING, READING, REMOVAL, REMOVAL_COUNT, RULES, StoredOrder, TERMS,
    TRAIL, UNREAD, VERSION, decode, encode, fixed, key, leading_number, read, read_all,
};
use sra_events::Genesis;
pub(crate) use table::SledTable;
pub use table::{Table, Write};

use crate::{
    Entry,
    fold::{Effects, Fold},
    ledger::Ledger,
    parallel::ahead,
    trail::Trail,
};

pub const STORE_VERSION: u32 = 2;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("the store is damaged: {0}")]
    Damaged(String),
    #[error("the store cannot be read or written: {0}")]
    Io(String),
    #[error("the store has format version {0}; this release reads up to {STORE_VERSION}")]
    Newer(u32),
    #[error("the store was made from another log or network ({0}); use its log, or delete the store to rebuild it")]
    Foreign(String),
}

pub(crate) struct Store {
    table: Arc<dyn Table>,
    pub archive: Arc<Archive>,
    genesis: Genesis,
    runs: Runs,
}

impl Store {
    pub fn load(table: Arc<dyn Table>, genesis: Genesis) -> Result<(Self, Fold, Position), StoreError> {
        let mut store = Self { archive: Arc::new(Archive::new(table.clone())), table, genesis, runs: Runs::default() };
        let (mut fold, table) = (Fold::default(), &*store.table);
        let header: Header = match read(table, &[VERSION])? {
            Some(1..=STORE_VERSION) => {
                read(table, &[HEADER])?.ok_or(StoreError::Damaged("its header is missing".into()))?
            }
            Some(version) => return Err(StoreError::Newer(version)),
            None => {
                table.scan(&[], &mut |_, _| Err(StoreError::Damaged("its format version is missing".into())))?;
                return Ok((store, fold, Position::default()));
            }
        };
        if header.genesis != genesis {
            let [stored, given] =
                [header.genesis, genesis].map(|of| format!("log {:08x} of network {}", of.log_id, of.network_id));
            return Err(StoreError::Foreign(format!("{stored}, not {given}")));
        }

        let Chain { exchanges, blocks } = read(table, &[CHAIN])?.unwrap_or_default();
        let rules = read(table, &[RULES])?.unwrap_or_default();
        let (passed, lacking) = read(table, &[TRAIL])?.unwrap_or_default();
        let trail = Trail { blocks, passed, lacking };
        let terms = read(table, &[TERMS])?.unwrap_or_default();
        fold.ledger = Ledger { counters: header.counters, rules, exchanges, terms, trail, ..Ledger::default() };
        read_all(table, READING, |probe, known| decode(probe).map(|probe| fold.ledger.set_reading(probe, known)))?;
        read_all(table, PENDING, |seq, mark| leading_number(seq).map(|seq| _ = fold.ledger.pending.insert(seq, mark)))?;
        read_all(table, UNREAD, |probe, number| {
            decode(probe).map(|probe| _ = fold.ledger.unread.insert(probe, number))
        })?;
        read_all(table, REMOVAL, |hash, tombstone| {
            fixed(hash).map(|hash| fold.ledger.removals.set(hash, Some(tombstone)))
        })?;
        read_all(table, DEFERRED, |maker, number| {
            fixed(maker).map(|maker| _ = fold.ledger.volatile.deferred.insert(maker.into(), number))
        })?;
        let read_orders = |give: &mut dyn FnMut(_)| {
            read_all(table, ORDER, |_, order| {
                give(order);
                Ok(())
            })
        };
        // An order that cannot be placed is found missing below.
        ahead(header.sizes[0], read_orders, |StoredOrder { seq, hash, order, created_at_ms, admitted_at, facts }| {
            if let Some(placed) = fold.place(seq, hash, order.into_owned(), created_at_ms, admitted_at) {
                let mut entry = facts.into_entry(placed);
                entry.standing = fold.ledger.assess(&entry);
                fold.ledger.put(entry);
            }
        })?;
        let removal_count = read(table, &[REMOVAL_COUNT])?.unwrap_or(0);
        if (sizes(&fold.ledger), fold.ledger.removals.by_hash.len()) != (header.sizes, removal_count) {
            return Err(StoreError::Damaged("it holds other records than its header counts".into()));
        }
        store.runs = Runs::load(table, &store.archive, &mut fold)?;
        Ok((store, fold, header.position))
    }

    /// Comes before the commit that takes the orders out of memory. After a crash between the two, the replay repeats it.
    pub fn archive(&self, retired: &[(Arc<Entry>, u64)]) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        retired.iter().try_for_each(|(entry, left_at)| Archive::add(entry, *left_at, &mut writes))?;
        if writes.is_empty() { Ok(()) } else { self.table.write(writes) }
    }

    /// Writes the effects and the position together.
    pub fn commit(&mut self, ledger: &Ledger, effects: &Effects, position: Position) -> Result<(), StoreError> {
        let header = Header { genesis: self.genesis, position, counters: ledger.counters, sizes: sizes(ledger) };
        let mut writes = vec![(vec![HEADER], Some(encode(&header)?)), (vec![VERSION], Some(encode(&STORE_VERSION)?))];
        if effects.chain_changed {
            let Trail { blocks, passed, lacking } = &ledger.trail;
            let chain = Chain { exchanges: ledger.exchanges.clone(), blocks: blocks.clone() };
            writes.push((vec![TRAIL], Some(encode(&(passed, lacking))?)));
            writes.push((vec![CHAIN], Some(encode(&chain)?)));
            writes.push((vec![TERMS], Some(encode(&ledger.terms)?)));
            writes.push((vec![RULES], Some(encode(&ledger.rules)?)));
            self.archive.prune(ledger, &mut writes)?;
        }
        for seq in &effects.orders {
            let value = ledger.entries.get(seq).map(|entry| encode(&StoredOrder::of(entry)));
            writes.push((key(ORDER, seq.to_be_bytes()), value.transpose()?));
        }
        for seq in &effects.pending {
            writes.push((key(PENDING, seq.to_be_bytes()), ledger.pending.get(seq).map(encode).transpose()?));
        }
        for probe in &effects.readings {
            writes.push((key(READING, encode(probe)?), ledger.readings.get(probe).map(encode).transpose()?));
        }
        for probe in &effects.unread {
            writes.push((key(UNREAD, encode(probe)?), ledger.unread.get(probe).map(encode).transpose()?));
        }
        for hash in &effects.removals {
            writes.push((key(REMOVAL, hash), ledger.removals.by_hash.get(hash).map(encode).transpose()?));
        }
        if !effects.removals.is_empty() {
            writes.push((vec![REMOVAL_COUNT], Some(encode(&ledger.removals.by_hash.len())?)));
        }
        for maker in &effects.deferrals {
            writes.push((key(DEFERRED, maker), ledger.volatile.deferred.get(maker).map(encode).transpose()?));
        }
        self.runs.write(ledger, &effects.dropped_changes, &mut writes)?;
        self.table.write(writes)
    }
}

fn sizes(ledger: &Ledger) -> [usize; 3] {
    [ledger.entries.len(), ledger.readings.len(), ledger.pending.len()]
}
