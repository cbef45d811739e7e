//! The chunks of a snapshot, and the kinds of content that they hold.

use serde::{Deserialize, Serialize};
use sra_protocol::{B256, Exchange, Rules};

use crate::{
    payload::{
        chain::{Block, BlockRange, Terms},
        chain_update::Deferral,
    },
    snapshot::{
        items::{
            KeptChange, KeptOrder, KeptQueryResult, KeptRemoval, Timeline, Trade, UnreadQuery,
        },
        manifest::SnapshotManifest,
    },
};

/// A part of a snapshot that fits one record.
// `record::chunk_id` relies on the order of these fields in JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SnapshotChunk {
    /// The id of the snapshot.
    pub id: u64,
    /// The chunk's position in the snapshot, from 0.
    pub index: u64,
    /// What the chunk holds.
    pub content: Content,
}

/// What one chunk holds. The kinds are listed in the order in which a snapshot has them.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Content {
    /// Finished orders that have left memory. An order that comes again replaces the earlier one.
    Finished(Vec<KeptOrder>),
    /// A stretch of the change feed.
    Changes(Vec<KeptChange>),
    /// The small parts of the state. This is the first chunk of the core, the part that is needed
    /// to serve the book. The two kinds above form the archive.
    Summary(Box<Summary>),
    /// The log's timelines, oldest first. A log that is still on its first has no such chunk.
    Timelines(Vec<Timeline>),
    /// Removals that are still remembered.
    Removals(Vec<KeptRemoval>),
    /// Makers whose volatile queries are not read at every block.
    Deferrals(Vec<Deferral>),
    /// The results of state queries that orders depend on. The name is kept for compatibility.
    Readings(Vec<KeptQueryResult>),
    /// State queries whose results may have changed, and that have not been read again yet.
    Unread(Vec<UnreadQuery>),
    /// Orders that are in memory.
    Orders(Vec<KeptOrder>),
    /// Recent fills of the book's orders.
    Trades(Vec<Trade>),
}

/// The parts of the state that do not grow with the number of orders.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    /// How often the tip has moved.
    pub tip_moves: u64,
    /// How many admissions have taken effect.
    pub admissions: u64,
    /// How many changes the feed has had, which is the position in the newest sync token.
    pub changes: u64,
    /// The position in the oldest sync token that is still valid. The changes up to it have been
    /// dropped from the feed.
    pub feed_floor: u64,
    /// The rules by which the orders' statuses are derived.
    pub rules: Rules,
    /// The Exchanges that are watched.
    pub exchanges: Vec<Exchange>,
    /// The settings of the v3 and v4 Exchanges.
    pub terms: Vec<Terms>,
    /// The kept blocks that a reorg may go back to, oldest first. The last one is the tip.
    pub blocks: Vec<Block>,
    /// The number and the hash of recent blocks that the chain has passed through.
    pub passed: Vec<(u64, B256)>,
    /// The blocks whose activity has not been backfilled yet.
    pub history_lacks: Vec<BlockRange>,
    /// The manifests of earlier snapshots that are still remembered. "Seal" is the earlier name of
    /// a manifest, and is kept for compatibility.
    pub seals: Vec<SnapshotManifest>,
}
