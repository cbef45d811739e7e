//! A snapshot: the whole state at one offset, in pieces of one record each, and a seal that says they are all there.
//!
//! Its *core* is what a relayer needs to serve the book. Its *past* is the finished orders and the kept changes.

use serde::{Deserialize, Serialize};
use sra_protocol::{
    Address, B256, Bytes, Exchange, Order, OrderStatus, Rules, StateQuery, U256, Version, decimal,
};

#[allow(deprecated)]
pub use crate::compat::{KeptReading, Piece, Seal, UnreadProbe};
use crate::{Activity, Block, BlockRange, Cause, Deferral, Genesis, RemovalReason, Terms, Trend};

/// Written once the pieces have been read back. A snapshot without one counts for nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SnapshotManifest {
    /// The offset of the copy of the genesis that opens the snapshot.
    pub id: u64,
    pub genesis: Genesis,
    pub created_at_ms: u64,
    /// The state is that after all records below this offset.
    pub next_offset: u64,
    /// Where to go on reading. It is lower while an event in parts is incomplete.
    pub resume_offset: u64,
    /// The fingerprint of the record before `next_offset`.
    pub last_record: u64,
    /// The core is the pieces from this index on, and none of them lies before `core_offset`.
    pub core_index: u64,
    pub core_offset: u64,
    pub piece_count: u64,
    /// How many finished orders and changes the past has.
    pub past_items: u64,
}

impl SnapshotManifest {
    /// The snapshot needs no record before this offset.
    pub fn first_needed_offset(&self) -> u64 {
        self.id.min(self.resume_offset)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SnapshotChunk {
    pub id: u64,
    pub index: u64,
    pub content: Content,
}

/// In the order in which they come.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Content {
    /// One that comes again replaces the earlier.
    Finished(Vec<KeptOrder>),
    Changes(Vec<KeptChange>),
    Summary(Box<Summary>),
    /// The log's timelines, oldest first. A log that is still on its first one has no such piece.
    Timelines(Vec<Timeline>),
    Removals(Vec<KeptRemoval>),
    Deferrals(Vec<Deferral>),
    Readings(Vec<KeptQueryResult>),
    Unread(Vec<UnreadQuery>),
    Orders(Vec<KeptOrder>),
    Trades(Vec<Trade>),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    pub tip_moves: u64,
    pub admissions: u64,
    /// The position in the sync token, and in the oldest one that still holds.
    pub changes: u64,
    pub feed_floor: u64,
    pub rules: Rules,
    pub exchanges: Vec<Exchange>,
    pub terms: Vec<Terms>,
    /// The kept blocks. The last is the tip.
    pub blocks: Vec<Block>,
    pub passed: Vec<(u64, B256)>,
    pub history_lacks: Vec<BlockRange>,
    pub seals: Vec<SnapshotManifest>,
}

/// A stretch of the change feed whose sync tokens carry one id. The first timeline has the log's id.
///
/// A restored log gives the positions that it lost to other changes. It starts a new timeline first, so that a token
/// from the lost part cannot be taken for a new one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timeline {
    /// The id in its sync tokens.
    pub id: u32,
    /// How many changes came before it.
    pub after: u64,
}

impl Timeline {
    /// Returns the timeline that follows the first `after` changes.
    pub fn new(id: u32, after: u64) -> Self {
        Self { id, after }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptOrder {
    /// The position in admission order.
    pub seq: u64,
    pub hash: B256,
    pub order: Order,
    pub created_at_ms: u64,
    pub admitted_at: Block,
    pub standing: OrderStatus,
    #[serde(with = "decimal")]
    pub cancelled: U256,
    /// Block numbers: when `filled` and `cancelled` were last recorded, and since when it is finished.
    pub read_at: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finished_at: Option<u64>,
    /// While it waits to be read at the tip, the count of admissions when that came about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<u64>,
    /// The block time at which it left memory.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub left_at: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<HistoryItem>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryItem {
    pub activity: Activity,
    /// The new tip, when a reorg took the activity's block off the chain.
    pub undone_at: Option<Block>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptChange {
    pub position: u64,
    pub hash: B256,
    pub standing: OrderStatus,
    pub cause: Cause,
    pub trend: Trend,
    /// `None` repeats that of the change before it in the piece.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<Block>,
    /// Only where the snapshot's order with that hash is missing or differs, and no change before it has this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Box<ChangedOrder>>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChangedOrder {
    pub seq: u64,
    pub order: Order,
    pub created_at_ms: u64,
    pub admitted_at: Block,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptRemoval {
    pub hash: B256,
    pub reason: RemovalReason,
    pub expires_at: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct KeptQueryResult {
    pub probe: StateQuery,
    #[serde(with = "decimal")]
    pub value: U256,
    pub read_at: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UnreadQuery {
    pub probe: StateQuery,
    /// The number of the last block that its answer held at.
    pub held_at: u64,
}

/// A fill of one of the book's orders.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trade {
    pub block: Block,
    /// No node gave the block's own time, and that of the next known block stands for it.
    pub is_time_estimated: bool,
    pub log_index: u64,
    pub transaction_hash: B256,
    pub order_hash: B256,
    pub version: Version,
    pub maker: Address,
    pub taker: Address,
    pub maker_asset: Bytes,
    pub taker_asset: Bytes,
    #[serde(with = "decimal")]
    pub maker_amount: U256,
    #[serde(with = "decimal")]
    pub taker_amount: U256,
}
