//! Cuts the state into the contents of pieces.

use std::sync::Arc;

use foldhash::HashMap;
use sra_events::{
    Deferral,
    snapshot::{
        ChangedOrder, Content, KeptChange, KeptOrder, KeptReading, KeptRemoval, Summary, Trade,
        UnreadQuery,
    },
};
use sra_protocol::B256;

use crate::{
    state::{
        book::BookState,
        feed::Change,
        order::{OrderRecord, StoredOrder},
    },
    store::{Archive, StoreError},
};

/// Small enough that writing one holds up no post.
const PIECE_BYTES: usize = 128 << 10;
/// About the JSON of an item, or of an item of its history, without what may have any length.
const ITEM_BYTES: usize = 450;
/// No piece holds more items.
pub(crate) const MAX_PIECE_ITEMS: u64 = PIECE_BYTES.div_ceil(ITEM_BYTES) as u64;

type Contents<'a> = Box<dyn Iterator<Item = Content> + Send + 'a>;

/// `hex_bytes` tells how much of an item may have any length.
fn in_pieces<'a, T: 'a>(
    items: impl Iterator<Item = T> + Send + 'a,
    hex_bytes: fn(&T) -> usize,
    content: fn(Vec<T>) -> Content,
) -> Contents<'a> {
    let mut items = items.fuse();
    Box::new(std::iter::from_fn(move || {
        let mut piece = Vec::new();
        let mut bytes = 0;
        while bytes < PIECE_BYTES
            && let Some(item) = items.next()
        {
            bytes += ITEM_BYTES + 2 * hex_bytes(&item);
            piece.push(item);
        }
        (!piece.is_empty()).then(|| content(piece))
    }))
}

/// An empty list gets no piece, so that a snapshot needs a newer format only if it has something of that format.
fn in_one_piece<T>(items: Vec<T>, content: fn(Vec<T>) -> Content) -> Contents<'static> {
    Box::new((!items.is_empty()).then(|| content(items)).into_iter())
}

fn hex_bytes_of_order(kept: &KeptOrder) -> usize {
    kept.order.variable_bytes() + kept.history.len() * ITEM_BYTES / 2
}

pub(crate) fn finished(orders: Vec<KeptOrder>) -> Contents<'static> {
    in_pieces(orders.into_iter(), hex_bytes_of_order, Content::Finished)
}

pub(crate) fn core(book: &BookState) -> impl Iterator<Item = Content> + Send {
    let removals = book.removals.by_hash.iter();
    let removals = removals.map(|(hash, it)| KeptRemoval {
        hash: *hash,
        reason: it.reason,
        expires_at: it.expires_at,
    });
    let deferrals = book
        .volatile
        .deferred
        .iter()
        .map(|(maker, number)| Deferral {
            maker: *maker,
            read_at: Some(*number),
        });
    let readings = book.query_cache.iter_from(0);
    let readings = readings.map(|(probe, known)| KeptReading {
        probe,
        value: known.value,
        read_at: known.read_at,
    });
    let unread = book.unread.iter().map(|(probe, held_at)| UnreadQuery {
        probe: probe.clone(),
        held_at: *held_at,
    });
    let orders = book
        .orders
        .iter()
        .map(|(seq, record)| kept_order(record, book.pending.get(seq).copied()));
    let trades = book.trades.all.iter().map(|(_, trade)| Trade::clone(trade));
    let lists = [
        in_one_piece(book.timelines.0.to_vec(), Content::Timelines),
        in_pieces(removals, |_| 0, Content::Removals),
        in_pieces(deferrals, |_| 0, Content::Deferrals),
        in_pieces(
            readings,
            |reading| reading.probe.carried_bytes(),
            Content::Readings,
        ),
        in_pieces(
            unread,
            |unread| unread.probe.carried_bytes(),
            Content::Unread,
        ),
        in_pieces(orders, hex_bytes_of_order, Content::Orders),
        in_pieces(
            trades,
            |trade| trade.maker_asset.len() + trade.taker_asset.len(),
            Content::Trades,
        ),
    ];
    std::iter::once(Content::Summary(Box::new(summary(book)))).chain(lists.into_iter().flatten())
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

fn kept_order(record: &OrderRecord, pending: Option<u64>) -> KeptOrder {
    let OrderRecord {
        standing,
        cancelled,
        read_at,
        finished_at,
        ..
    } = *record;
    let StoredOrder {
        seq,
        hash,
        created_at_ms,
        admitted_at,
        ..
    } = *record.placed;
    let order = record.order.clone();
    let history = record.history.to_vec();
    KeptOrder {
        seq,
        hash,
        order,
        created_at_ms,
        admitted_at,
        standing,
        cancelled,
        read_at,
        finished_at,
        pending,
        left_at: None,
        history,
    }
}

/// Returns how many of a seal's `past_items` the content holds.
pub(crate) fn past_items(content: &Content) -> u64 {
    match content {
        Content::Finished(orders) => orders.len() as u64,
        Content::Changes(changes) => changes.len() as u64,
        _ => 0,
    }
}

/// A store that fails here only makes the snapshot larger.
pub(crate) fn changes<'a>(
    book: &'a BookState,
    archive: &'a Archive,
) -> impl Iterator<Item = Content> + Send {
    let mut told: HashMap<B256, &Arc<StoredOrder>> = HashMap::default();
    let kept = book.feed.iter().map(move |(position, change)| {
        let Change {
            placed,
            standing,
            cause,
            trend,
            block,
        } = &**change;
        let is_known = match told.get(&placed.hash) {
            Some(told) => *told == placed,
            None => is_in_snapshot(placed, book, archive).unwrap_or(false),
        };
        let order = (!is_known).then(|| {
            told.insert(placed.hash, placed);
            let StoredOrder {
                seq,
                created_at_ms,
                admitted_at,
                ..
            } = **placed;
            Box::new(ChangedOrder {
                seq,
                order: placed.order.clone(),
                created_at_ms,
                admitted_at,
            })
        });
        let position = *position;
        let standing = *standing;
        let cause = *cause;
        let trend = *trend;
        KeptChange {
            position,
            hash: placed.hash,
            standing,
            cause,
            trend,
            block: Some(*block),
            order,
        }
    });
    let hex_bytes = |change: &KeptChange| {
        change
            .order
            .as_ref()
            .map_or(0, |it| ITEM_BYTES / 2 + it.order.variable_bytes())
    };
    in_pieces(kept, hex_bytes, |mut changes| {
        let mut last_block = None;
        for change in &mut changes {
            change
                .block
                .take_if(|block| last_block.replace(*block) == Some(*block));
        }
        Content::Changes(changes)
    })
}

fn is_in_snapshot(
    placed: &StoredOrder,
    book: &BookState,
    archive: &Archive,
) -> Result<bool, StoreError> {
    Ok(match book.by_hash(&placed.hash) {
        Some(held) => (held.seq, &held.order) == (placed.seq, &placed.order),
        None => archive
            .get_kept(book, &placed.hash)?
            .is_some_and(|it| (it.seq, &it.order) == (placed.seq, &placed.order)),
    })
}
