//! What the watcher writes as it follows the chain.
//!
//! The *projection* is the state that results from applying the log's events in order, and its
//! *tip* is the newest block that it has. The *head* is the node's newest block.

use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, StateQuery};

use crate::payload::{
    activity::Activity,
    admitted::Admitted,
    chain::{Block, BlockRange, QueryResult},
};

/// Moves the projection to a new block. Without `blocks`, it corrects the projection at its tip.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChainUpdate {
    /// The hash of the tip that this update builds on, or `None` if there was no tip yet.
    ///
    /// On any other tip the update is ignored. So a retry, or a second watcher, does no harm.
    pub follows: Option<B256>,
    /// How many times the tip had moved before this update. At any other count the update is
    /// ignored.
    ///
    /// `follows` alone would not reject an old update after a reorg has come back to the same
    /// block.
    pub tip_moves: u64,
    /// How many admissions the watcher knew of when it read the chain. Orders that were admitted
    /// later have not been read at this block, so they are pending until a later update reads them.
    pub admissions_seen: u64,
    /// The blocks that join the chain and that a later reorg may go back to, oldest first.
    ///
    /// The last one is the new tip.
    pub blocks: Vec<Block>,
    /// The hashes of the blocks just before the new tip, oldest first.
    ///
    /// A node whose head is one of these blocks merely lags, and is not on another fork.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub passed: Vec<B256>,
    /// The reorg, if the new tip does not descend from the old one.
    pub reorg: Option<Reorg>,
    /// The fills and cancels in the blocks that join the chain.
    pub activity: Vec<Activity>,
    /// The blocks of the fills in `activity`, except for the new tip. They give the trades' times.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fill_blocks: Vec<Block>,
    /// The blocks whose activity is left to later [`Backfill`]s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub history_lacks: Option<BlockRange>,
    /// The results of state queries at the new tip. Whatever is not listed has not changed.
    ///
    /// This is how fills, cancels and changes of funds reach the book. The name `readings` is kept
    /// for compatibility.
    pub readings: Vec<QueryResult>,
    /// The state queries whose results may have changed, and that were not read.
    ///
    /// Their old results stand until a later update has new ones.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unread: Vec<StateQuery>,
    /// The makers whose volatile queries start or cease to be read less often than every block.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deferrals: Vec<Deferral>,
    /// The finished orders that had left memory and that the reorg has brought back.
    pub revived: Vec<Admitted>,
    /// Whether the results come from the sweep, which slowly re-reads all state queries to find
    /// changes that no contract log announced.
    pub swept: bool,
    /// The watcher's clock when it saw the head, in Unix milliseconds. Only metrics use it.
    pub observed_at_ms: u64,
}

/// A switch of the chain to another fork.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reorg {
    /// The number of the newest kept block that is on both forks, or `None` if there is none.
    pub fork_number: Option<u64>,
    /// How many blocks left the chain, if both forks are known to share a block after
    /// `fork_number`.
    ///
    /// Metrics report it. From `Rules::Addressed` on, the fold also uses it to find the last shared
    /// block, and ignores the event if an order's history names a later block that is neither
    /// undone already nor listed in `orphaned`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<u64>,
    /// The hashes of the blocks that left the chain, as far as the orders' histories name them.
    pub orphaned: Vec<B256>,
}

/// Says whether the reads of a maker's volatile queries are deferred.
///
/// Volatile queries, which are StaticCall conditions and contract signatures, are normally read at
/// every block. A maker that has too many of them gets them read less often.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Deferral {
    /// The maker.
    pub maker: Address,
    /// The number of the block at which the oldest of those results was read.
    ///
    /// It is `None` when they are read at every block again.
    pub read_at: Option<u64>,
}

/// Activity that a [`ChainUpdate`] has left out. It changes no amount.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backfill {
    /// The hash of the tip at the time when the contract logs were fetched.
    ///
    /// The event is ignored unless that is still one of the kept blocks.
    pub fetched_at: B256,
    /// The blocks whose activity this is.
    pub blocks: BlockRange,
    /// The fills and cancels in those blocks.
    pub activity: Vec<Activity>,
    /// The blocks of the fills in `activity`. They give the trades' times.
    #[serde(default)]
    pub fill_blocks: Vec<Block>,
}
