//! The items that a snapshot's chunks list.
//!
//! A type named `Kept…` is the form in which a snapshot stores that thing. The field names `probe`,
//! for a state query, and `standing`, for an order's status, are kept for compatibility.

use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, Bytes, Order, OrderStatus, StateQuery, U256, Version, decimal};

use crate::{
    cause::{Cause, Trend},
    payload::{activity::Activity, chain::Block, removal::RemovalReason},
};

/// A stretch of the change feed whose sync tokens carry one id. The first one has the log's id.
///
/// For example, a log is at change 120 when it is restored from a backup that ends at change 100.
/// New changes now reuse the positions 101 to 120. They get a new timeline, so a client's old token
/// for position 110 is refused instead of silently skipping changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timeline {
    /// The id in the timeline's sync tokens.
    pub id: u32,
    /// How many changes came before the timeline.
    pub after: u64,
}

impl Timeline {
    /// Returns the timeline that follows the first `after` changes.
    pub fn new(id: u32, after: u64) -> Self {
        Self { id, after }
    }
}

/// An order with all that the book knows about it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptOrder {
    /// The order's position among all admissions.
    pub seq: u64,
    /// The order's hash.
    pub hash: B256,
    /// The signed order.
    pub order: Order,
    /// When the order was admitted, in Unix milliseconds.
    pub created_at_ms: u64,
    /// The block at which the order was read for its admission.
    pub admitted_at: Block,
    /// The order's status.
    pub standing: OrderStatus,
    /// The Exchange's `cancelled` for the order.
    #[serde(with = "decimal")]
    pub cancelled: U256,
    /// The number of the block at which `filled` and `cancelled` were last recorded.
    pub read_at: u64,
    /// The number of the block since which the order is finished, if it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<u64>,
    /// `Some` while the order is pending, which means that it waits to be read again at the tip.
    /// The number is the count of admissions when the wait began. A block event whose
    /// `admissions_seen` is greater ends the wait.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<u64>,
    /// The block time at which the order left memory, if it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub left_at: Option<u64>,
    /// The order's fills and cancels.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<HistoryItem>,
}

/// A fill or a cancel in an order's history.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryItem {
    /// The fill or the cancel.
    pub activity: Activity,
    /// The new tip of the reorg that took the activity's block off the chain, if one did.
    pub undone_at: Option<Block>,
}

/// One change of an order's status in the change feed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptChange {
    /// The change's position in the feed.
    pub position: u64,
    /// The order's hash.
    pub hash: B256,
    /// The order's status after the change.
    pub standing: OrderStatus,
    /// Why the status changed.
    pub cause: Cause,
    /// The direction in which the fillable amount moved.
    pub trend: Trend,
    /// The block of the change. `None` repeats that of the previous change in the chunk.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<Block>,
    /// The order as it was at the time of the change.
    ///
    /// It is given only if the snapshot's order with that hash is missing or differs, and no
    /// earlier change has given this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Box<ChangedOrder>>,
}

/// The order that a [`KeptChange`] refers to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChangedOrder {
    /// The order's position among all admissions.
    pub seq: u64,
    /// The signed order.
    pub order: Order,
    /// When the order was admitted, in Unix milliseconds.
    pub created_at_ms: u64,
    /// The block at which the order was read for its admission.
    pub admitted_at: Block,
}

/// The removal of one order from the book.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptRemoval {
    /// The order's hash.
    pub hash: B256,
    /// Why the order was removed.
    pub reason: RemovalReason,
    /// The Unix second until which the removal is remembered.
    pub expires_at: u64,
}

/// The latest known result of a state query.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptQueryResult {
    /// The state query.
    pub probe: StateQuery,
    /// The query's result.
    #[serde(with = "decimal")]
    pub value: U256,
    /// The number of the block at which the result was recorded.
    pub read_at: u64,
}

/// A state query whose result may have changed, and that has not been read again yet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UnreadQuery {
    /// The state query.
    pub probe: StateQuery,
    /// The number of the last block at which its known result was true.
    pub held_at: u64,
}

/// A fill of one of the book's orders.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trade {
    /// The block of the fill.
    pub block: Block,
    /// Whether the block's time is that of the next known block, because no node gave its own.
    pub is_time_estimated: bool,
    /// The position of the fill's log in its block.
    pub log_index: u64,
    /// The hash of the fill's transaction.
    pub transaction_hash: B256,
    /// The order's hash.
    pub order_hash: B256,
    /// The order's protocol version.
    pub version: Version,
    /// The order's maker.
    pub maker: Address,
    /// The account that filled the order.
    pub taker: Address,
    /// The asset data of what the maker sold.
    pub maker_asset: Bytes,
    /// The asset data of what the maker bought.
    pub taker_asset: Bytes,
    /// The amount of the maker asset that was moved.
    #[serde(with = "decimal")]
    pub maker_amount: U256,
    /// The amount of the taker asset that was moved.
    #[serde(with = "decimal")]
    pub taker_amount: U256,
}
