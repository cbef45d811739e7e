//! Reads the store into a fold.

use std::sync::Arc;

use sra_events::Genesis;

use super::{
    STORE_VERSION, Store, StoreError, Table,
    cached_values::CachedValueRuns,
    feed::Runs,
    layout::{
        CHAIN, Chain, DEFERRED, HEADER, Header, INCOMPLETE, ORDER, OrderRow, PENDING, REMOVAL,
        REMOVAL_COUNT, RULES, SEALS, TERMS, TIMELINES, TRADE, TRAIL, UNREAD, VERSION, decode,
        fixed, leading_number, read, read_all,
    },
    sizes,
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
        Ok(read::<Header>(table, &[HEADER])?.map(|header| header.genesis))
    }

    pub fn load(&mut self) -> Result<(Fold, LogPosition), StoreError> {
        let Some(header) = self.read_header()? else {
            return Ok(Default::default());
        };
        let mut fold = Fold::default();
        let table = &*self.table;
        let Chain { exchanges, blocks } = read(table, &[CHAIN])?.unwrap_or_default();
        let (passed, lacking) = read(table, &[TRAIL])?.unwrap_or_default();
        fold.book = BookState {
            counters: header.counters,
            rules: read(table, &[RULES])?.unwrap_or_default(),
            exchanges,
            terms: read(table, &[TERMS])?.unwrap_or_default(),
            manifests: read(table, &[SEALS])?.unwrap_or_default(),
            timelines: read(table, &[TIMELINES])?.unwrap_or_default(),
            recent_blocks: RecentBlocks {
                blocks,
                passed,
                lacking,
            },
            ..BookState::default()
        };
        let mut book = fold.book.clone();
        let mut entries = Ok(Vec::new());
        let mut readings = Ok(Default::default());
        let count = header.sizes[0];
        run_both(
            count,
            || entries = load_orders(table, count, &mut fold),
            || readings = load_marks(table, &mut book),
        );
        (fold.book, self.readings) = (book, readings?);
        put_assessed(entries?, &mut fold.book);
        read_all(table, TRADE, |_, trade| {
            fold.restore_trade(trade);
            Ok(())
        })?;
        let removal_count = read(table, &[REMOVAL_COUNT])?.unwrap_or(0);
        if (sizes(&fold.book), fold.book.removals.by_hash.len()) != (header.sizes, removal_count) {
            return Err(StoreError::Damaged(
                "it holds other records than its header counts".into(),
            ));
        }
        self.runs = Runs::load(table, &self.archive, &mut fold)?;
        Ok((fold, header.position))
    }

    /// `None` for a store that has no state: a new one, or one that a crash left incomplete.
    fn read_header(&mut self) -> Result<Option<Header>, StoreError> {
        let table = &*self.table;
        match read(table, &[VERSION])? {
            Some(1..=STORE_VERSION) => {}
            Some(version) => return Err(StoreError::Newer(version)),
            None => {
                table.scan(&[], &mut |_, _| {
                    Err(StoreError::Damaged("its format version is missing".into()))
                })?;
                return Ok(None);
            }
        }
        if let Some(genesis) = read(table, &[INCOMPLETE])? {
            self.check_genesis(genesis)?;
            return Ok(None);
        }
        let header: Header =
            read(table, &[HEADER])?.ok_or(StoreError::Damaged("its header is missing".into()))?;
        self.check_genesis(header.genesis)?;
        self.is_begun = true;
        Ok(Some(header))
    }

    fn check_genesis(&self, stored: Genesis) -> Result<(), StoreError> {
        let [of_store, of_log] = [stored, self.genesis]
            .map(|of| format!("log {:08x} of network {}", of.log_id, of.network_id));
        if stored == self.genesis {
            Ok(())
        } else {
            Err(StoreError::Foreign(format!("{of_store}, not {of_log}")))
        }
    }
}

/// All that an order's standing is derived from, and the notes on what waits to be read.
fn load_marks(table: &dyn Table, book: &mut BookState) -> Result<CachedValueRuns, StoreError> {
    read_all(table, REMOVAL, |hash, tombstone| {
        fixed(hash).map(|hash| book.removals.set(hash, Some(tombstone)))
    })?;
    read_all(table, PENDING, |seq, mark| {
        leading_number(seq).map(|seq| _ = book.pending.insert(seq, mark))
    })?;
    read_all(table, UNREAD, |probe, number| {
        decode(probe).map(|probe| _ = book.unread.insert(probe, number))
    })?;
    read_all(table, DEFERRED, |maker, number| {
        fixed(maker).map(|maker| _ = book.volatile.deferred.insert(maker.into(), number))
    })?;
    CachedValueRuns::load(table, book)
}

/// An order that cannot be placed is left out, and so found missing by the count.
fn load_orders(
    table: &dyn Table,
    count: usize,
    fold: &mut Fold,
) -> Result<Vec<Arc<OrderRecord>>, StoreError> {
    let mut entries = Vec::new();
    let decode = |give: &mut dyn FnMut(_)| {
        read_all(table, ORDER, |_, stored| {
            give(stored);
            Ok(())
        })
    };
    pipeline(
        count,
        decode,
        |OrderRow {
             seq,
             hash,
             order,
             created_at_ms,
             admitted_at,
             facts,
         }| {
            let placed =
                fold.register_order(seq, hash, order.into_owned(), created_at_ms, admitted_at);
            entries.extend(placed.map(|placed| Arc::new(facts.into_record(placed))));
        },
    )?;
    Ok(entries)
}

fn put_assessed(mut entries: Vec<Arc<OrderRecord>>, book: &mut BookState) {
    let assess = |entries: &mut [Arc<OrderRecord>]| {
        // Cached values lie by maker, so in this order most are in the cache. It takes a second off a million orders.
        let mut by_maker = Vec::from_iter(entries.iter_mut().map(Arc::make_mut));
        by_maker.sort_by_cached_key(|record| {
            record
                .order
                .maker
                .first_chunk()
                .copied()
                .map(u32::from_be_bytes)
        });
        by_maker
            .into_iter()
            .for_each(|record| record.standing = book.assess(record));
    };
    let count = entries.len();
    let (first, second) = entries.split_at_mut(count / 2);
    run_both(count, || assess(first), || assess(second));
    book.insert_all(entries);
}
