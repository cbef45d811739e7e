//! Cuts the state into the contents of a snapshot's chunks.
//!
//! The iterators here are lazy, so only one chunk is in memory at a time.

use std::{iter, sync::Arc};

use foldhash::HashMap;
use sra_events::{
    Deferral,
    snapshot::{
        ChangedOrder, Content, KeptChange, KeptOrder, KeptQueryResult, KeptRemoval, Summary, Trade,
        UnreadQuery,
    },
};
use sra_protocol::B256;

use crate::{
    state::{
        book::BookState,
        order::{OrderRecord, StoredOrder},
    },
    store::Archive,
};

/// A chunk ends once its JSON has about this size, so that writing one holds up no posted order.
const CHUNK_BYTES: usize = 128 << 10;

/// About the size of an item's JSON, or of an item in an order's history, without the byte strings
/// that may have any length.
const ITEM_BYTES: usize = 450;

/// No chunk holds more items.
pub(crate) const MAX_CHUNK_ITEMS: u64 = CHUNK_BYTES.div_ceil(ITEM_BYTES) as u64;

/// The contents of consecutive chunks.
type Chunks<'a> = Box<dyn Iterator<Item = Content> + Send + 'a>;

/// Returns the archive's chunks for these finished orders.
pub(crate) fn finished_orders(orders: Vec<KeptOrder>) -> Chunks<'static> {
    into_chunks(orders.into_iter(), size_of_order, Content::Finished)
}

/// Returns the archive's chunks for the book's change feed.
///
/// A change names its order by hash. It carries the order itself only where a reader would
/// otherwise find none under that hash, or another one.
pub(crate) fn changes<'a>(book: &'a BookState, archive: &'a Archive) -> Chunks<'a> {
    // For each hash, this has the order that a change has carried last.
    let mut carried: HashMap<B256, &Arc<StoredOrder>> = HashMap::default();

    let kept_changes = book.feed.iter().map(move |(position, change)| {
        let order = &change.placed;
        let reader_has_order = match carried.get(&order.hash) {
            Some(carried_order) => *carried_order == order,
            None => is_in_snapshot(order, book, archive),
        };

        let mut kept = KeptChange {
            position: *position,
            hash: order.hash,
            standing: change.standing,
            cause: change.cause,
            trend: change.trend,
            block: Some(change.block),
            order: None,
        };
        if !reader_has_order {
            carried.insert(order.hash, order);
            kept.order = Some(Box::new(changed_order(order)));
        }
        kept
    });
    into_chunks(kept_changes, size_of_change, chunk_of_changes)
}

/// Returns the chunks of the core, in the order in which a fold has to restore them.
pub(crate) fn core(book: &BookState) -> impl Iterator<Item = Content> + Send {
    iter::once(Content::Summary(Box::new(summary(book))))
        .chain(timelines(book))
        .chain(removals(book))
        .chain(deferrals(book))
        .chain(cached_values(book))
        .chain(unread_queries(book))
        .chain(orders(book))
        .chain(trades(book))
}

/// Returns how many finished orders or changes the content holds. A manifest has the sum.
pub(crate) fn count_archive_items(content: &Content) -> u64 {
    match content {
        Content::Finished(orders) => orders.len() as u64,
        Content::Changes(changes) => changes.len() as u64,
        _ => 0,
    }
}

fn summary(book: &BookState) -> Summary {
    Summary {
        tip_moves: book.counters.tip_moves,
        admissions: book.counters.admissions,
        changes: book.counters.changes,
        feed_floor: book.feed_floor,
        rules: book.rules,
        exchanges: book.exchanges.to_vec(),
        terms: book.terms.to_vec(),
        blocks: book.recent_blocks.blocks.to_vec(),
        passed: book.recent_blocks.passed.to_vec(),
        history_lacks: book.recent_blocks.lacking.to_vec(),
        seals: book.manifests.to_vec(),
    }
}

/// Returns no chunk for a log that is on its first timeline, so that a snapshot needs a newer
/// format only if it has something of that format.
fn timelines(book: &BookState) -> Option<Content> {
    let timelines = book.timelines.0.to_vec();
    if timelines.is_empty() {
        return None;
    }
    Some(Content::Timelines(timelines))
}

fn removals(book: &BookState) -> Chunks<'_> {
    let tombstones = book.removals.by_hash.iter();
    let removals = tombstones.map(|(hash, tombstone)| KeptRemoval {
        hash: *hash,
        reason: tombstone.reason,
        expires_at: tombstone.expires_at,
    });
    into_chunks(removals, |_| ITEM_BYTES, Content::Removals)
}

fn deferrals(book: &BookState) -> Chunks<'_> {
    let deferred = book.volatile.deferred.iter();
    let deferrals = deferred.map(|(maker, block_number)| Deferral {
        maker: *maker,
        read_at: Some(*block_number),
    });
    into_chunks(deferrals, |_| ITEM_BYTES, Content::Deferrals)
}

fn cached_values(book: &BookState) -> Chunks<'_> {
    let cache = book.query_cache.iter_from(0);
    let values = cache.map(|(query, cached)| KeptQueryResult {
        probe: query,
        value: cached.value,
        read_at: cached.read_at,
    });
    let size_of = |kept: &KeptQueryResult| item_size(kept.probe.call_data_bytes());
    into_chunks(values, size_of, Content::Readings)
}

fn unread_queries(book: &BookState) -> Chunks<'_> {
    let queries = book.unread.iter().map(|(query, held_at)| UnreadQuery {
        probe: query.clone(),
        held_at: *held_at,
    });
    let size_of = |unread: &UnreadQuery| item_size(unread.probe.call_data_bytes());
    into_chunks(queries, size_of, Content::Unread)
}

fn orders(book: &BookState) -> Chunks<'_> {
    let records = book.orders.iter();
    let orders = records.map(|(_, record)| kept_order(record, book));
    into_chunks(orders, size_of_order, Content::Orders)
}

fn trades(book: &BookState) -> Chunks<'_> {
    let trades = book.trades.all.iter().map(|(_, trade)| Trade::clone(trade));
    let size_of = |trade: &Trade| item_size(trade.maker_asset.len() + trade.taker_asset.len());
    into_chunks(trades, size_of, Content::Trades)
}

fn kept_order(record: &OrderRecord, book: &BookState) -> KeptOrder {
    KeptOrder {
        seq: record.seq,
        hash: record.hash,
        order: record.order.clone(),
        created_at_ms: record.created_at_ms,
        admitted_at: record.admitted_at,
        standing: record.standing,
        cancelled: record.cancelled,
        read_at: record.read_at,
        finished_at: record.finished_at,
        pending: book.pending.get(&record.seq).copied(),
        left_at: None,
        history: record.history.to_vec(),
    }
}

fn changed_order(stored: &StoredOrder) -> ChangedOrder {
    ChangedOrder {
        seq: stored.seq,
        order: stored.order.clone(),
        created_at_ms: stored.created_at_ms,
        admitted_at: stored.admitted_at,
    }
}

/// Returns whether the snapshot's core or its finished orders have the order in just this form.
fn is_in_snapshot(stored: &StoredOrder, book: &BookState, archive: &Archive) -> bool {
    if let Some(record) = book.by_hash(&stored.hash) {
        return record.seq == stored.seq && record.order == stored.order;
    }
    match archive.get_kept(book, &stored.hash) {
        Ok(Some(kept)) => kept.seq == stored.seq && kept.order == stored.order,
        // A store that fails here only makes the snapshot larger.
        Ok(None) | Err(_) => false,
    }
}

/// Makes a chunk of changes, and leaves out each block that repeats the one before.
fn chunk_of_changes(mut changes: Vec<KeptChange>) -> Content {
    let mut last_block = None;
    for change in &mut changes {
        if change.block == last_block {
            change.block = None;
        } else {
            last_block = change.block;
        }
    }
    Content::Changes(changes)
}

/// Groups items into chunks of about [`CHUNK_BYTES`]. `size_of` estimates an item's JSON.
fn into_chunks<'a, T: 'a>(
    items: impl Iterator<Item = T> + Send + 'a,
    size_of: fn(&T) -> usize,
    to_content: fn(Vec<T>) -> Content,
) -> Chunks<'a> {
    let mut items = items.fuse();
    Box::new(iter::from_fn(move || {
        let mut chunk = Vec::new();
        let mut bytes = 0;
        while bytes < CHUNK_BYTES
            && let Some(item) = items.next()
        {
            bytes += size_of(&item);
            chunk.push(item);
        }

        if chunk.is_empty() {
            return None;
        }
        Some(to_content(chunk))
    }))
}

/// Estimates the JSON of an item whose byte strings have this length. Each byte takes two hex
/// digits.
fn item_size(variable_bytes: usize) -> usize {
    ITEM_BYTES + 2 * variable_bytes
}

fn size_of_order(kept: &KeptOrder) -> usize {
    item_size(kept.order.variable_bytes()) + kept.history.len() * ITEM_BYTES
}

fn size_of_change(change: &KeptChange) -> usize {
    match &change.order {
        Some(carried) => ITEM_BYTES + item_size(carried.order.variable_bytes()),
        None => ITEM_BYTES,
    }
}
