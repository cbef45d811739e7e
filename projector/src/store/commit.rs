//! Writes the state to the table. A *commit* writes what a batch of events has changed, together
//! with the position in the event log after that batch.

use std::{collections::BTreeSet, sync::Arc};

use sra_events::Genesis;
use sra_protocol::StateQuery;

use super::{
    archive::Archive,
    cached_values::CachedValueRuns,
    encoding::{delete, encode, key, put_or_delete, put_single},
    error::{STORE_VERSION, StoreError},
    feed::FeedRuns,
    layout,
    rows::{ArchivedOrder, BlockGaps, Chain, Counts, Header, OrderRow},
    table::{Table, Write, split_into_batches},
};
use crate::{
    collections::tree::Tree,
    fold::Effects,
    state::{book::BookState, position::LogPosition},
};

/// A whole store is written or cleared this many keys of a kind at a time, to bound the memory that
/// it takes.
const KEYS_AT_ONCE: usize = 10_000;

/// A commit with more rows is written in several batches, since a single batch would lock sled for
/// seconds. After a crash between two batches, the store is incomplete and is rebuilt from the
/// event log.
const MAX_ATOMIC_ROWS: usize = 25_000;

/// Keeps a table in step with one fold's state.
pub(crate) struct Store {
    /// The finished orders that have left memory. Readers share it.
    pub archive: Arc<Archive>,
    /// The genesis (the first event, which identifies the log) of the event log that the state is
    /// folded from.
    pub genesis: Genesis,
    /// The table that holds the rows.
    pub(super) table: Arc<dyn Table>,
    /// Tracks the rows that hold the change feed.
    pub(super) feed_runs: FeedRuns,
    /// Tracks the rows that hold the cached values.
    pub(super) cached_value_runs: CachedValueRuns,
    /// The table has been loaded or cleared, so it holds no rows of another state than the fold's.
    pub(super) is_initialized: bool,
}

impl Store {
    /// Wraps a table without reading it. [`Store::load`] comes next.
    pub fn new(table: Arc<dyn Table>, genesis: Genesis) -> Self {
        Self {
            archive: Arc::new(Archive::new(table.clone())),
            genesis,
            table,
            feed_runs: FeedRuns::default(),
            cached_value_runs: CachedValueRuns::default(),
            is_initialized: false,
        }
    }

    /// Writes what `effects` says has changed in `book`, together with the log position.
    pub fn commit(
        &mut self,
        book: &BookState,
        effects: &Effects,
        position: LogPosition,
    ) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        if effects.chain_changed {
            write_chain(book, &mut writes)?;
            self.archive.prune(book, &mut writes)?;
        }
        if effects.timelines_changed {
            writes.push(put_single(layout::TIMELINES, &book.timelines)?);
        }
        write_changed_rows(book, effects, &mut writes)?;
        self.cached_value_runs
            .queue_writes(book, &effects.cached_values, &mut writes)?;
        self.feed_runs
            .queue_writes(book, &effects.dropped_changes, &mut writes)?;

        if writes.len() > MAX_ATOMIC_ROWS {
            self.mark_incomplete()?;
            for batch in split_into_batches(writes) {
                self.table.write(batch)?;
            }
            writes = Vec::new();
        }

        // The header goes into the last batch, which also clears the mark of an incomplete store.
        // So a restart never trusts a commit that is half written.
        let header = Header {
            genesis: self.genesis,
            position,
            counters: book.counters,
            counts: Counts::of(book),
        };
        writes.push(put_single(layout::HEADER, &header)?);
        writes.push(put_single(layout::VERSION, &STORE_VERSION)?);
        if !book.is_loading_archive {
            writes.push(delete(vec![layout::INCOMPLETE]));
        }
        self.table.write(writes)
    }

    /// Adds finished orders to the archive.
    ///
    /// This must come before the commit that takes them out of memory. After a crash between the
    /// two, the restart folds the same events and archives the same orders again, which is
    /// harmless.
    pub fn archive<'a>(
        &mut self,
        orders: impl Iterator<Item = ArchivedOrder<'a>>,
    ) -> Result<(), StoreError> {
        if !self.is_initialized {
            self.clear()?;
        }
        self.archive.add(orders)
    }

    /// Replaces the stored state with the whole of `book`, which comes from a snapshot.
    pub fn replace(&mut self, book: &BookState, position: LogPosition) -> Result<(), StoreError> {
        self.clear()?;

        // The state is written as a series of commits, each of which treats the next `KEYS_AT_ONCE`
        // keys of every collection as changed. Even an empty state needs one commit, for its
        // header.
        let longest_collection = book
            .orders
            .len()
            .max(book.query_cache.len())
            .max(book.pending.len())
            .max(book.unread.len())
            .max(book.removals.by_hash.len())
            .max(book.volatile.deferred.len())
            .max(book.trades.all.len());
        for rank in (0..longest_collection.max(1)).step_by(KEYS_AT_ONCE) {
            let is_first_commit = rank == 0;
            let effects = Effects {
                orders: keys_from(&book.orders, rank),
                cached_values: queries_from(book, rank),
                pending: keys_from(&book.pending, rank),
                unread: keys_from(&book.unread, rank),
                removals: keys_from(&book.removals.by_hash, rank),
                deferrals: keys_from(&book.volatile.deferred, rank),
                trades: keys_from(&book.trades.all, rank),
                chain_changed: is_first_commit,
                timelines_changed: is_first_commit,
                ..Effects::default()
            };
            self.commit(book, &effects, position)?;
        }
        Ok(())
    }

    /// Stores the changes before the position `end`, once they have been loaded from a snapshot.
    pub fn add_older_changes(&mut self, book: &BookState, end: u64) -> Result<(), StoreError> {
        let mut writes = Vec::new();
        self.feed_runs
            .queue_runs_and_extent(book, 0..end, &mut writes)?;
        self.table.write(writes)
    }

    /// Brings a store of an earlier format up to this one. `book` is what was loaded from it.
    pub fn migrate(&mut self, book: &BookState) -> Result<(), StoreError> {
        if self.cached_value_runs.has_format_1_rows {
            self.move_cached_values_to_runs(book)?;
        }
        if self.is_initialized {
            self.archive.migrate()?;
        }
        Ok(())
    }

    fn move_cached_values_to_runs(&mut self, book: &BookState) -> Result<(), StoreError> {
        for rank in (0..book.query_cache.len()).step_by(KEYS_AT_ONCE) {
            let mut writes = vec![put_single(layout::VERSION, &STORE_VERSION)?];
            let queries = queries_from(book, rank);
            self.cached_value_runs
                .queue_writes(book, &queries, &mut writes)?;
            self.table.write(writes)?;
        }

        // The old rows go last, so that after a crash the migration starts again.
        self.delete_all(layout::FORMAT_1_CACHED_VALUE)
    }

    /// Deletes the stored state, and keeps the archive.
    ///
    /// The store is then incomplete until the commit of a state that is not loading its archive.
    fn clear(&mut self) -> Result<(), StoreError> {
        self.mark_incomplete()?;
        for prefix in (b'A'..=b'Z').chain(b'a'..=b'z') {
            if !layout::KEPT_ACROSS_STATES.contains(&prefix) {
                self.delete_all(prefix)?;
            }
        }

        self.feed_runs = FeedRuns::default();
        self.cached_value_runs = CachedValueRuns::default();
        self.is_initialized = true;
        self.archive.migrate()
    }

    /// Deletes all rows with this prefix, a batch at a time.
    fn delete_all(&self, prefix: u8) -> Result<(), StoreError> {
        loop {
            let mut deletions = Vec::new();
            self.table.scan(&[prefix], &mut |key, _| {
                if !key.starts_with(&[prefix]) {
                    return Ok(false);
                }
                deletions.push(delete(key.to_vec()));
                Ok(deletions.len() < KEYS_AT_ONCE)
            })?;

            if deletions.is_empty() {
                return Ok(());
            }
            self.table.write(deletions)?;
        }
    }

    /// Makes the next start disregard the stored state, unless a commit completes it first.
    fn mark_incomplete(&self) -> Result<(), StoreError> {
        self.table.write(vec![
            put_single(layout::VERSION, &STORE_VERSION)?,
            put_single(layout::INCOMPLETE, &self.genesis)?,
        ])
    }
}

/// Adds the writes for the single rows that [`Effects::chain_changed`] covers.
fn write_chain(book: &BookState, writes: &mut Vec<Write>) -> Result<(), StoreError> {
    let chain = Chain {
        exchanges: book.exchanges.clone(),
        blocks: book.recent_blocks.blocks.clone(),
    };
    let gaps = BlockGaps {
        passed: book.recent_blocks.passed.clone(),
        lacking: book.recent_blocks.lacking.clone(),
    };
    writes.extend([
        put_single(layout::CHAIN, &chain)?,
        put_single(layout::BLOCK_GAPS, &gaps)?,
        put_single(layout::TERMS, &book.terms)?,
        put_single(layout::RULES, &book.rules)?,
        put_single(layout::MANIFESTS, &book.manifests)?,
    ]);
    Ok(())
}

/// Adds a write for each changed item that has a row of its own. An item that `book` no longer has
/// is deleted.
fn write_changed_rows(
    book: &BookState,
    effects: &Effects,
    writes: &mut Vec<Write>,
) -> Result<(), StoreError> {
    for seq in &effects.orders {
        let key = key(layout::ORDER, seq.to_be_bytes());
        let row = book.orders.get(seq).map(|record| OrderRow::of(record));
        writes.push(put_or_delete(key, row)?);
    }

    for seq in &effects.pending {
        let key = key(layout::PENDING, seq.to_be_bytes());
        writes.push(put_or_delete(key, book.pending.get(seq))?);
    }

    for query in &effects.unread {
        let key = key(layout::UNREAD, encode(query)?);
        writes.push(put_or_delete(key, book.unread.get(query))?);
    }

    let removals = &book.removals.by_hash;
    for hash in &effects.removals {
        let key = key(layout::REMOVAL, hash);
        writes.push(put_or_delete(key, removals.get(hash))?);
    }
    if !effects.removals.is_empty() {
        writes.push(put_single(layout::REMOVAL_COUNT, &removals.len())?);
    }

    for maker in &effects.deferrals {
        let key = key(layout::DEFERRED, maker);
        writes.push(put_or_delete(key, book.volatile.deferred.get(maker))?);
    }

    for trade_key in &effects.trades {
        let (block_number, log_index) = trade_key;
        let suffix = [block_number.to_be_bytes(), log_index.to_be_bytes()].concat();
        let key = key(layout::TRADE, suffix);
        writes.push(put_or_delete(key, book.trades.all.get(trade_key))?);
    }
    Ok(())
}

/// Returns the tree's next [`KEYS_AT_ONCE`] keys after the first `rank`.
fn keys_from<K: Ord + Clone, V: Clone>(tree: &Tree<K, V>, rank: usize) -> BTreeSet<K> {
    tree.iter_from(rank)
        .take(KEYS_AT_ONCE)
        .map(|(key, _)| key.clone())
        .collect()
}

/// Returns the next [`KEYS_AT_ONCE`] cached queries after the first `rank`.
fn queries_from(book: &BookState, rank: usize) -> BTreeSet<StateQuery> {
    book.query_cache
        .iter_from(rank)
        .take(KEYS_AT_ONCE)
        .map(|(query, _)| query)
        .collect()
}
