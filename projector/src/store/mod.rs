//! The durable read model: loaded once at start, then only written.

mod archive;
mod layout;
mod table;

use std::{collections::VecDeque, sync::Arc};

pub(crate) use archive::Archive;
pub use archive::DEFAULT_RETENTION_SECONDS;
pub(crate) use layout::Position;
use layout::{
    CHAIN, Chain, FEED, HEADER, Header, ORDER, PENDING, READING, RULES, StoredChange, StoredOrder, StoredStanding,
    TERMS, TRAIL, UNREAD, VERSION, decode, encode, key, leading_number, read, read_all,
};
use sra_events::Genesis;
pub(crate) use table::SledTable;
pub use table::{Table, Write};

use crate::{
    Change, Entry,
    fold::{Effects, Fold},
    ledger::Ledger,
    parallel::ahead,
    trail::Trail,
};

pub const STORE_VERSION: u32 = 2;
const CHANGES_PER_RUN: usize = 256;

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
    /// Where each stored run of changes ends.
    run_ends: VecDeque<u64>,
}

impl Store {
    pub fn load(table: Arc<dyn Table>, genesis: Genesis) -> Result<(Self, Fold, Position), StoreError> {
        let mut store =
            Self { archive: Arc::new(Archive::new(table.clone())), table, genesis, run_ends: VecDeque::new() };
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
        if sizes(&fold.ledger) != header.sizes {
            return Err(StoreError::Damaged("it holds other records than its header counts".into()));
        }
        store.load_feed(&mut fold.ledger)?;
        Ok((store, fold, header.position))
    }

    fn load_feed(&mut self, ledger: &mut Ledger) -> Result<(), StoreError> {
        let (end_of_feed, broken) =
            (ledger.counters.changes, || StoreError::Damaged("its change feed is broken".into()));
        ledger.counters.changes = 0;
        read_all(&*self.table, FEED, |end, run: Vec<StoredChange>| {
            let end = leading_number(end)?;
            let start = end.checked_sub(run.len() as u64).ok_or_else(broken)?;
            if start != ledger.counters.changes {
                (ledger.feed, ledger.counters.changes) = (Default::default(), start);
            }
            let mut last_block = None;
            for StoredChange { hash, standing, cause, block } in run {
                last_block = block.or(last_block);
                let (block, trend, standing) = (last_block.ok_or_else(broken)?, standing.trend(), standing.try_into()?);
                let entry = ledger
                    .by_hash(&hash)
                    .cloned()
                    .map_or_else(|| self.archive.get(ledger, &hash), |held| Ok(Some(held)))?;
                match entry {
                    Some(entry) => {
                        ledger.announce(Change { placed: entry.placed.clone(), standing, cause, trend, block })
                    }
                    // The order is past its retention, so tokens from before this change are too old.
                    None => (ledger.feed, ledger.counters.changes) = (Default::default(), ledger.counters.changes + 1),
                }
            }
            self.run_ends.push_back(end);
            Ok(())
        })?;
        if ledger.counters.changes != end_of_feed {
            (ledger.feed, ledger.counters.changes) = (Default::default(), end_of_feed);
        }
        Ok(())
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
        self.write_feed(ledger, &mut writes)?;
        self.table.write(writes)
    }

    fn write_feed(&mut self, ledger: &Ledger, writes: &mut Vec<Write>) -> Result<(), StoreError> {
        let stored_until = self.run_ends.back().copied().unwrap_or(0);
        let fresh: Vec<_> = ledger.feed.seek(|position| *position < stored_until).collect();
        for run in fresh.chunks(CHANGES_PER_RUN) {
            let (mut last_block, mut end) = (None, 0);
            let stored = run.iter().map(|(position, change)| {
                end = position + 1;
                let block = Some(change.block).filter(|block| last_block.replace(*block) != Some(*block));
                let standing = StoredStanding::from(change.standing).with_trend(change.trend);
                StoredChange { hash: change.placed.hash, standing, cause: change.cause, block }
            });
            let value = encode(&stored.collect::<Vec<_>>())?;
            writes.push((key(FEED, end.to_be_bytes()), Some(value)));
            self.run_ends.push_back(end);
        }
        while let Some(end) = self.run_ends.front().filter(|end| **end <= ledger.feed_floor()) {
            writes.push((key(FEED, end.to_be_bytes()), None));
            self.run_ends.pop_front();
        }
        Ok(())
    }
}

fn sizes(ledger: &Ledger) -> [usize; 3] {
    [ledger.entries.len(), ledger.readings.len(), ledger.pending.len()]
}
