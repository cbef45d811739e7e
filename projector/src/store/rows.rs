//! The values in the store's rows. Their keys are in [`layout`](super::layout).
//!
//! The order of the fields in these types is the stored format, and must not change.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize};
use sra_events::{
    Block, BlockRange, Cause, Genesis,
    snapshot::{HistoryItem, KeptOrder},
};
use sra_protocol::{B256, Exchange, Order, OrderStatus, State, StateQuery, U256, Version, decimal};

use super::{error::StoreError, stored_status::StoredStatus};
use crate::state::{
    book::{BookState, Counters},
    order::{OrderRecord, StoredOrder},
    position::LogPosition,
    query_cache::CachedValue,
};

/// Says which state the other rows add up to. Every commit writes it.
#[derive(Serialize, Deserialize)]
pub struct Header {
    /// The genesis of the log that the state was folded from.
    pub genesis: Genesis,
    /// How far that log has been folded.
    pub position: LogPosition,
    /// The state's counters.
    pub counters: Counters,
    /// What loading must find. sled can lose keys to damage without an error.
    pub counts: Counts,
}

/// The sizes of a state's main collections.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    /// The number of orders in memory.
    pub orders: usize,
    /// The number of state queries with a cached value.
    pub cached_values: usize,
    /// The number of pending orders, which wait for a watcher to read them again.
    pub pending: usize,
}

impl Counts {
    /// Counts the collections of `book`.
    pub fn of(book: &BookState) -> Self {
        Self {
            orders: book.orders.len(),
            cached_values: book.query_cache.len(),
            pending: book.pending.len(),
        }
    }
}

/// The Exchanges and the recent blocks.
#[derive(Default, Serialize, Deserialize)]
pub struct Chain {
    /// The Exchanges that the log has registered.
    pub exchanges: Arc<Vec<Exchange>>,
    /// The recent blocks that the state has been true at, oldest first.
    pub blocks: Arc<Vec<Block>>,
}

/// What is known of the blocks that the state has skipped.
#[derive(Default, Serialize, Deserialize)]
pub struct BlockGaps {
    /// The numbers and hashes of blocks between those in [`Chain::blocks`].
    pub passed: Arc<Vec<(u64, B256)>>,
    /// The blocks whose activity the orders' histories lack.
    pub lacking: Arc<Vec<BlockRange>>,
}

/// An order without its status, which is derived again on loading.
///
/// It borrows when it is written, and owns its data when it has been read.
#[derive(Serialize, Deserialize)]
pub struct OrderRow<'a> {
    /// The position in admission order.
    pub seq: u64,
    /// The order's hash.
    pub hash: B256,
    /// The order as it was posted.
    pub order: Cow<'a, Order>,
    /// The time of its admission, in milliseconds since the Unix epoch.
    pub created_at_ms: u64,
    /// The block at which admission checked it.
    pub admitted_at: Block,
    /// What has happened to it since.
    pub facts: OrderFacts<'a>,
}

impl<'a> OrderRow<'a> {
    /// Returns the row of an order in memory.
    pub fn of(record: &'a OrderRecord) -> Self {
        Self {
            seq: record.seq,
            hash: record.hash,
            order: Cow::Borrowed(&record.order),
            created_at_ms: record.created_at_ms,
            admitted_at: record.admitted_at,
            facts: OrderFacts {
                filled: record.standing.filled,
                cancelled: record.cancelled,
                read_at: record.read_at,
                finished_at: record.finished_at,
                history: Cow::Borrowed(&record.history),
            },
        }
    }
}

/// What the chain has told about an order. The fields are those of [`OrderRecord`].
#[derive(Serialize, Deserialize)]
pub struct OrderFacts<'a> {
    #[serde(with = "decimal")]
    filled: U256,
    #[serde(with = "decimal")]
    cancelled: U256,
    read_at: u64,
    finished_at: Option<u64>,
    history: Cow<'a, [HistoryItem]>,
}

impl OrderFacts<'_> {
    /// Returns the record of `order` with these facts. Its status has yet to be derived.
    pub fn into_record(self, order: Arc<StoredOrder>) -> OrderRecord {
        let mut record = OrderRecord::unassessed(order, self.filled, self.cancelled, self.read_at);
        record.finished_at = self.finished_at;
        record.history = self.history.into_owned().into();
        record
    }
}

/// A finished order that has left memory.
#[derive(Serialize, Deserialize)]
pub struct ArchivedOrder<'a> {
    /// The block time at which it left. Pruning decodes this field alone, so it must be the first.
    pub left_at: u64,
    /// The order's status at that time.
    pub status: StoredStatus,
    /// The order and its facts.
    pub row: OrderRow<'a>,
}

impl<'a> ArchivedOrder<'a> {
    /// Returns the archived form of an order that leaves memory at the block time `left_at`.
    pub fn of(record: &'a OrderRecord, left_at: u64) -> Self {
        Self {
            left_at,
            status: record.standing.into(),
            row: OrderRow::of(record),
        }
    }

    /// Converts a finished order from the form that it has in a snapshot.
    pub fn from_kept(kept: KeptOrder) -> Self {
        Self {
            left_at: kept.left_at.unwrap_or(0),
            status: kept.standing.into(),
            row: OrderRow {
                seq: kept.seq,
                hash: kept.hash,
                order: Cow::Owned(kept.order),
                created_at_ms: kept.created_at_ms,
                admitted_at: kept.admitted_at,
                facts: OrderFacts {
                    filled: kept.standing.filled,
                    cancelled: kept.cancelled,
                    read_at: kept.read_at,
                    finished_at: kept.finished_at,
                    history: Cow::Owned(kept.history),
                },
            },
        }
    }

    /// Converts the order to the form that it has in a snapshot.
    pub fn into_kept(self) -> Result<KeptOrder, StoreError> {
        let row = self.row;
        Ok(KeptOrder {
            seq: row.seq,
            hash: row.hash,
            order: row.order.into_owned(),
            created_at_ms: row.created_at_ms,
            admitted_at: row.admitted_at,
            standing: self.status.try_into()?,
            cancelled: row.facts.cancelled,
            read_at: row.facts.read_at,
            finished_at: row.facts.finished_at,
            pending: None,
            left_at: Some(self.left_at),
            history: row.facts.history.into_owned(),
        })
    }

    /// Returns the order's entry in the index by maker.
    pub fn maker_index_entry(&self) -> Result<MakerIndexEntry, StoreError> {
        Ok(MakerIndexEntry {
            hash: self.row.hash,
            version: self.row.order.version,
            state: OrderStatus::try_from(self.status)?.state,
            expires_at: self.row.order.expires_at(),
            left_at: self.left_at,
        })
    }
}

/// What a maker's list needs to know of an archived order without reading the order itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct MakerIndexEntry {
    /// The order's hash.
    pub hash: B256,
    /// The order's protocol version.
    pub version: Version,
    /// The order's state when it left memory.
    pub state: State,
    /// The time at which the order expires.
    pub expires_at: u64,
    /// The block time at which the order left memory.
    pub left_at: u64,
}

/// An item in a run of cached values.
#[derive(Serialize, Deserialize)]
pub struct CacheUpdate {
    /// The query whose result has changed.
    pub query: StateQuery,
    /// The query's new value, or `None` as a tombstone if the query has left the cache.
    pub cached: Option<CachedValue>,
}

/// The bounds of the stored change feed.
#[derive(Serialize, Deserialize)]
pub struct FeedExtent {
    /// The oldest position that a client can sync from. No order's last change is missing from
    /// there on.
    pub floor: u64,
    /// How many runs are stored. Loading finds fewer if damage has taken some.
    pub run_count: usize,
}

/// An item in a dense run of the change feed.
#[derive(Serialize, Deserialize)]
pub struct StoredChange {
    /// The hash of the order that has changed.
    pub hash: B256,
    /// The order's status after the change, and the change's trend.
    pub status: StoredStatus,
    /// What has brought the change about.
    pub cause: Cause,
    /// The block of the change. `None` repeats that of the change before it in the run.
    pub block: Option<Block>,
}

/// An item in a sparse run of the change feed.
#[derive(Serialize, Deserialize)]
pub struct PositionedChange {
    /// The change's position in the feed.
    pub position: u64,
    /// The change.
    pub change: StoredChange,
}
