//! The durable read model: loaded once at start, then only written.

mod archive;
mod cached_values;
mod error;
mod feed;
mod feed_orders;
mod layout;
mod load;
mod memory;
mod queued;
mod table;

use std::{collections::BTreeSet, sync::Arc};

pub(crate) use archive::Archive;
pub use archive::DEFAULT_RETENTION_SECONDS;
use cached_values::CachedValueRuns;
pub(crate) use error::StoreErrorKind;
pub use error::{STORE_VERSION, StoreError};
use feed::Runs;
pub(crate) use feed_orders::FeedOrders;
pub(crate) use layout::Archived;
use layout::{
    ARCHIVED, ARCHIVED_BY_MAKER, ARCHIVED_BY_TIME, CHAIN, Chain, DEFERRED, HAS_MAKER_INDEX, HEADER,
    Header, INCOMPLETE, ORDER, OrderRow, PENDING, READING, REMOVAL, REMOVAL_COUNT, RULES, SEALS,
    TERMS, TIMELINES, TRADE, TRAIL, UNREAD, VERSION, encode, key,
};
pub(crate) use memory::MemoryTable;
pub(crate) use queued::{QueuedTable, Writing};
use serde::Serialize;
use sra_events::Genesis;
use sra_protocol::StateQuery;
use table::in_parts;
pub(crate) use table::{SledTable, Unwritable};
pub use table::{Table, Write};

use crate::{
    collections::tree::Tree,
    fold::Effects,
    state::{book::BookState, position::LogPosition, recent_blocks::RecentBlocks},
};

/// Bounds the memory that writing or clearing a whole store takes.
const KEYS_AT_ONCE: usize = 10_000;
/// A larger commit goes in parts, and a crash between them costs a rebuild. In one, it would lock sled for seconds.
const MAX_ATOMIC_ROWS: usize = 25_000;
/// What stays when the state is replaced. A finished order is a fact wherever the log stands.
const LASTING: [u8; 6] = [
    VERSION,
    INCOMPLETE,
    ARCHIVED,
    ARCHIVED_BY_TIME,
    ARCHIVED_BY_MAKER,
    HAS_MAKER_INDEX,
];

pub(crate) struct Store {
    table: Arc<dyn Table>,
    pub archive: Arc<Archive>,
    pub genesis: Genesis,
    runs: Runs,
    readings: CachedValueRuns,
    /// False until the table holds nothing of another state than the fold's.
    is_begun: bool,
}

impl Store {
    pub fn new(table: Arc<dyn Table>, genesis: Genesis) -> Self {
        let archive = Arc::new(Archive::new(table.clone()));
        let (runs, readings) = Default::default();
        Self {
            table,
            archive,
            genesis,
            runs,
            readings,
            is_begun: false,
        }
    }

    /// Brings a loaded store of an earlier format up to this one.
    pub fn migrate(&mut self, book: &BookState) -> Result<(), StoreError> {
        if self.readings.has_rows {
            self.move_readings_to_runs(book)?;
        }
        if self.is_begun {
            self.archive.migrate()
        } else {
            Ok(())
        }
    }

    /// The rows go last, so that it starts again after a crash.
    fn move_readings_to_runs(&mut self, book: &BookState) -> Result<(), StoreError> {
        for rank in (0..book.query_cache.len()).step_by(KEYS_AT_ONCE) {
            let mut writes = vec![single(VERSION, &STORE_VERSION)?];
            self.readings
                .write(book, &probes_from(book, rank), &mut writes)?;
            self.table.write(writes)?;
        }
        while self.delete_some_of(READING)? {}
        Ok(())
    }

    /// Deletes the state. The store is incomplete until a commit of a book that is not loading its past.
    fn begin_anew(&mut self) -> Result<(), StoreError> {
        self.mark_incomplete()?;
        for kind in (b'A'..=b'Z')
            .chain(b'a'..=b'z')
            .filter(|kind| !LASTING.contains(kind))
        {
            while self.delete_some_of(kind)? {}
        }
        (self.runs, self.readings, self.is_begun) =
            (Runs::default(), CachedValueRuns::default(), true);
        self.archive.migrate()
    }

    /// Returns whether there were any.
    fn delete_some_of(&self, kind: u8) -> Result<bool, StoreError> {
        let mut deletions = Vec::new();
        self.table.scan(&[kind], &mut |key, _| {
            let is_of_kind = key.first() == Some(&kind);
            deletions.extend(is_of_kind.then(|| (key.to_vec(), None)));
            Ok(is_of_kind && deletions.len() < KEYS_AT_ONCE)
        })?;
        if deletions.is_empty() {
            Ok(false)
        } else {
            self.table.write(deletions).map(|()| true)
        }
    }

    /// Writes the whole of a book that comes from a snapshot.
    pub fn replace(&mut self, book: &BookState, position: LogPosition) -> Result<(), StoreError> {
        self.begin_anew()?;
        let count = sizes(book).into_iter().chain([
            book.removals.by_hash.len(),
            book.trades.all.len(),
            book.unread.len(),
            book.volatile.deferred.len(),
        ]);
        for rank in (0..count.fold(1, usize::max)).step_by(KEYS_AT_ONCE) {
            let effects = Effects {
                orders: keys_from(&book.orders, rank),
                cached_values: probes_from(book, rank),
                pending: keys_from(&book.pending, rank),
                unread: keys_from(&book.unread, rank),
                removals: keys_from(&book.removals.by_hash, rank),
                deferrals: keys_from(&book.volatile.deferred, rank),
                trades: keys_from(&book.trades.all, rank),
                chain_changed: rank == 0,
                timelines_changed: rank == 0,
                ..Effects::default()
            };
            self.commit(book, &effects, position)?;
        }
        Ok(())
    }

    /// Stores the snapshot's changes, which end at `end`.
    pub fn add_older_changes(&mut self, book: &BookState, end: u64) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        self.runs.add(book, 0..end, &mut writes)?;
        self.table.write(writes)
    }

    /// Comes before the commit that takes the orders out of memory. After a crash between the two, the replay repeats it.
    pub fn archive<'a>(
        &mut self,
        orders: impl Iterator<Item = Archived<'a>>,
    ) -> Result<(), StoreError> {
        if !self.is_begun {
            self.begin_anew()?;
        }
        self.archive.add(orders)
    }

    /// Writes the effects and the position together.
    pub fn commit(
        &mut self,
        book: &BookState,
        effects: &Effects,
        position: LogPosition,
    ) -> Result<(), StoreError> {
        let header = Header {
            genesis: self.genesis,
            position,
            counters: book.counters,
            sizes: sizes(book),
        };
        let mut writes = Vec::new();
        if effects.chain_changed {
            write_chain(book, &mut writes)?;
            self.archive.prune(book, &mut writes)?;
        }
        if effects.timelines_changed {
            writes.push(single(TIMELINES, &book.timelines)?);
        }
        write_rows(book, effects, &mut writes)?;
        self.readings
            .write(book, &effects.cached_values, &mut writes)?;
        self.runs
            .write(book, &effects.dropped_changes, &mut writes)?;
        if writes.len() > MAX_ATOMIC_ROWS {
            self.mark_incomplete()?;
            in_parts(std::mem::take(&mut writes))
                .into_iter()
                .try_for_each(|part| self.table.write(part))?;
        }
        writes.extend([single(HEADER, &header)?, single(VERSION, &STORE_VERSION)?]);
        writes.extend((!book.is_loading_archive).then(|| (vec![INCOMPLETE], None)));
        self.table.write(writes)
    }

    fn mark_incomplete(&self) -> Result<(), StoreError> {
        self.table.write(vec![
            single(VERSION, &STORE_VERSION)?,
            single(INCOMPLETE, &self.genesis)?,
        ])
    }
}

fn single(kind: u8, value: &impl Serialize) -> Result<Write, StoreError> {
    Ok((vec![kind], Some(encode(value)?)))
}

/// `None` deletes the row.
fn row(
    kind: u8,
    suffix: impl AsRef<[u8]>,
    value: Option<impl Serialize>,
) -> Result<Write, StoreError> {
    Ok((key(kind, suffix), value.as_ref().map(encode).transpose()?))
}

fn write_chain(book: &BookState, writes: &mut Vec<Write>) -> Result<(), StoreError> {
    let RecentBlocks {
        blocks,
        passed,
        lacking,
    } = &book.recent_blocks;
    writes.extend([
        single(
            CHAIN,
            &Chain {
                exchanges: book.exchanges.clone(),
                blocks: blocks.clone(),
            },
        )?,
        single(TRAIL, &(passed, lacking))?,
        single(TERMS, &book.terms)?,
        single(RULES, &book.rules)?,
        single(SEALS, &book.manifests)?,
    ]);
    Ok(())
}

fn write_rows(
    book: &BookState,
    effects: &Effects,
    writes: &mut Vec<Write>,
) -> Result<(), StoreError> {
    for seq in &effects.orders {
        writes.push(row(
            ORDER,
            seq.to_be_bytes(),
            book.orders.get(seq).map(|record| OrderRow::of(record)),
        )?);
    }
    for seq in &effects.pending {
        writes.push(row(PENDING, seq.to_be_bytes(), book.pending.get(seq))?);
    }
    for probe in &effects.unread {
        writes.push(row(UNREAD, encode(probe)?, book.unread.get(probe))?);
    }
    for hash in &effects.removals {
        writes.push(row(REMOVAL, hash, book.removals.by_hash.get(hash))?);
    }
    if !effects.removals.is_empty() {
        writes.push(single(REMOVAL_COUNT, &book.removals.by_hash.len())?);
    }
    for maker in &effects.deferrals {
        writes.push(row(DEFERRED, maker, book.volatile.deferred.get(maker))?);
    }
    for key @ (number, log_index) in &effects.trades {
        writes.push(row(
            TRADE,
            [number.to_be_bytes(), log_index.to_be_bytes()].concat(),
            book.trades.all.get(key),
        )?);
    }
    Ok(())
}

fn keys_from<K: Ord + Clone, V: Clone, C: FromIterator<K>>(tree: &Tree<K, V>, rank: usize) -> C {
    tree.iter_from(rank)
        .take(KEYS_AT_ONCE)
        .map(|(key, _)| key.clone())
        .collect()
}

fn probes_from(book: &BookState, rank: usize) -> BTreeSet<StateQuery> {
    book.query_cache
        .iter_from(rank)
        .take(KEYS_AT_ONCE)
        .map(|(probe, _)| probe)
        .collect()
}

fn sizes(book: &BookState) -> [usize; 3] {
    [
        book.orders.len(),
        book.query_cache.len(),
        book.pending.len(),
    ]
}
