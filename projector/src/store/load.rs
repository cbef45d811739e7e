//! Reads the store at start into a [`Fold`], which holds the state and applies later events to it.

use std::sync::Arc;

use sra_events::Genesis;

use super::{
    cached_values::CachedValueRuns,
    commit::Store,
    encoding::{decode, fixed_bytes, leading_number, read, read_all, read_or_default},
    error::{STORE_VERSION, StoreError},
    feed::FeedRuns,
    layout,
    rows::{BlockGaps, Chain, Counts, Header, OrderRow},
    table::Table,
};
use crate::{
    fold::Fold,
    parallel::{pipeline, run_both},
    state::{
        book::BookState, order::OrderRecord, position::LogPosition, recent_blocks::RecentBlocks,
    },
};

impl Store {
    /// Returns the genesis of the log that the table was made from, if it holds a state.
    pub fn genesis_in(table: &dyn Table) -> Result<Option<Genesis>, StoreError> {
        let header: Option<Header> = read(table, &[layout::HEADER])?;
        Ok(header.map(|header| header.genesis))
    }

    /// Returns a fold with the stored state, and the place in the log to go on from.
    ///
    /// A store that is new or incomplete gives an empty fold at the start of the log.
    pub fn load(&mut self) -> Result<(Fold, LogPosition), StoreError> {
        let Some(header) = self.read_header()? else {
            return Ok((Fold::default(), LogPosition::default()));
        };
        self.is_initialized = true;

        let table = &*self.table;
        let mut fold = Fold::default();
        fold.book.counters = header.counters;
        load_single_rows(table, &mut fold.book)?;

        // The orders and the inputs of their statuses are read on two threads. Loading the orders
        // only reads the fold's book, so the other thread fills a clone, which then replaces it.
        let order_count = header.counts.orders;
        let mut book = fold.book.clone();
        let mut records = Ok(Vec::new());
        let mut cached_value_runs = Ok(CachedValueRuns::default());
        run_both(
            order_count,
            || records = load_orders(table, order_count, &mut fold),
            || cached_value_runs = load_status_inputs(table, &mut book),
        );
        self.cached_value_runs = cached_value_runs?;
        fold.book = book;
        assess_and_insert(records?, &mut fold.book);

        read_all(table, layout::TRADE, |_, trade| {
            fold.restore_trade(trade);
            Ok(())
        })?;
        check_counts(table, &header, &fold.book)?;

        self.feed_runs = FeedRuns::load(table, &self.archive, &mut fold)?;
        Ok((fold, header.position))
    }

    /// Checks the store's format and genesis, and returns its header.
    ///
    /// Returns `None` for a store that has no state: a new one, or one that a crash left
    /// incomplete.
    fn read_header(&self) -> Result<Option<Header>, StoreError> {
        let table = &*self.table;
        match read(table, &[layout::VERSION])? {
            Some(1..=STORE_VERSION) => {}
            Some(version) => return Err(StoreError::Newer(version)),
            None if is_empty(table)? => return Ok(None),
            None => return Err(StoreError::Damaged("its format version is missing".into())),
        }

        if let Some(genesis) = read(table, &[layout::INCOMPLETE])? {
            self.check_genesis(genesis)?;
            return Ok(None);
        }

        let Some(header) = read::<Header>(table, &[layout::HEADER])? else {
            return Err(StoreError::Damaged("its header is missing".into()));
        };
        self.check_genesis(header.genesis)?;
        Ok(Some(header))
    }

    /// Refuses a store that was made from another log.
    fn check_genesis(&self, stored: Genesis) -> Result<(), StoreError> {
        if stored == self.genesis {
            return Ok(());
        }
        let of_store = describe(stored);
        let of_log = describe(self.genesis);
        Err(StoreError::Foreign(format!("{of_store}, not {of_log}")))
    }
}

fn describe(genesis: Genesis) -> String {
    format!(
        "log {:08x} of network {}",
        genesis.log_id, genesis.network_id
    )
}

fn is_empty(table: &dyn Table) -> Result<bool, StoreError> {
    let mut is_empty = true;
    table.scan(&[], &mut |_, _| {
        is_empty = false;
        Ok(false)
    })?;
    Ok(is_empty)
}

/// Loads the parts of the state that take one row each.
fn load_single_rows(table: &dyn Table, book: &mut BookState) -> Result<(), StoreError> {
    let chain: Chain = read_or_default(table, layout::CHAIN)?;
    let gaps: BlockGaps = read_or_default(table, layout::BLOCK_GAPS)?;
    book.exchanges = chain.exchanges;
    book.recent_blocks = RecentBlocks {
        blocks: chain.blocks,
        passed: gaps.passed,
        lacking: gaps.lacking,
    };

    book.rules = read_or_default(table, layout::RULES)?;
    book.terms = read_or_default(table, layout::TERMS)?;
    book.manifests = read_or_default(table, layout::MANIFESTS)?;
    book.timelines = read_or_default(table, layout::TIMELINES)?;
    Ok(())
}

/// Loads all that the orders' statuses are derived from, and the lists of the orders, queries and
/// makers that wait to be read again.
fn load_status_inputs(
    table: &dyn Table,
    book: &mut BookState,
) -> Result<CachedValueRuns, StoreError> {
    read_all(table, layout::REMOVAL, |suffix, tombstone| {
        let hash = fixed_bytes(suffix)?;
        book.removals.set(hash, Some(tombstone));
        Ok(())
    })?;

    read_all(table, layout::PENDING, |suffix, admissions| {
        let seq = leading_number(suffix)?;
        book.pending.insert(seq, admissions);
        Ok(())
    })?;

    read_all(table, layout::UNREAD, |suffix, block_number| {
        let query = decode(suffix)?;
        book.unread.insert(query, block_number);
        Ok(())
    })?;

    read_all(table, layout::DEFERRED, |suffix, block_number| {
        let maker = fixed_bytes(suffix)?.into();
        book.volatile.deferred.insert(maker, block_number);
        Ok(())
    })?;

    CachedValueRuns::load(table, book)
}

/// Registers the stored orders with the fold, and returns their records, which have no status yet.
///
/// An order that the fold refuses is left out, so that [`check_counts`] finds it missing.
fn load_orders(
    table: &dyn Table,
    order_count: usize,
    fold: &mut Fold,
) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
    let decode_rows = |emit: &mut dyn FnMut(OrderRow<'static>)| {
        read_all(table, layout::ORDER, |_, row| {
            emit(row);
            Ok(())
        })
    };

    let mut records = Vec::new();
    let register = |row: OrderRow<'static>| {
        let registered = fold.register_order(
            row.seq,
            row.hash,
            row.order.into_owned(),
            row.created_at_ms,
            row.admitted_at,
        );
        if let Some(order) = registered {
            records.push(Arc::new(row.facts.into_record(order)));
        }
    };

    pipeline(order_count, decode_rows, register)?;
    Ok(records)
}

/// Derives each record's status, on two threads, and then puts the records into the book.
fn assess_and_insert(mut records: Vec<Arc<OrderRecord>>, book: &mut BookState) {
    let count = records.len();
    let (first_half, second_half) = records.split_at_mut(count / 2);
    run_both(
        count,
        || assess(first_half, book),
        || assess(second_half, book),
    );
    book.insert_all(records);
}

fn assess(records: &mut [Arc<OrderRecord>], book: &BookState) {
    // Cached values are sorted by account, so going by maker finds most of them in the processor's
    // cache. That takes a second off a million orders.
    let mut by_maker: Vec<&mut OrderRecord> = records.iter_mut().map(Arc::make_mut).collect();
    by_maker.sort_by_cached_key(|record| {
        let first_bytes = record.order.maker.first_chunk();
        first_bytes.map(|bytes| u32::from_be_bytes(*bytes))
    });

    for record in by_maker {
        record.standing = book.assess(record);
    }
}

/// Checks that as many items were loaded as the last commit has counted.
fn check_counts(table: &dyn Table, header: &Header, book: &BookState) -> Result<(), StoreError> {
    let removal_count: usize = read_or_default(table, layout::REMOVAL_COUNT)?;
    let has_all_removals = book.removals.by_hash.len() == removal_count;
    if has_all_removals && Counts::of(book) == header.counts {
        return Ok(());
    }
    Err(StoreError::Damaged(
        "it holds other records than its header counts".into(),
    ))
}
