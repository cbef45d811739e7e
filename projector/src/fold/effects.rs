//! What the fold reports about its work to the store, the indexes and the metrics.

use std::{collections::BTreeSet, sync::Arc};

use sra_protocol::{Address, B256, StateQuery};

use crate::state::{order::OrderRecord, trades::TradeKey};

/// Names the parts of the state that have changed since the last commit.
///
/// Each set holds keys only. The state has the new value, or lacks the key if it was deleted.
#[derive(Default)]
pub(crate) struct Effects {
    /// The `seq` of each order whose row in the store has to be written or deleted.
    pub orders: BTreeSet<u64>,
    /// The `seq` of each order whose record is new, gone, or changed in any way. The indexes
    /// need this wider set, because they also depend on the derived status.
    pub replaced: BTreeSet<u64>,
    /// The queries whose cached value changed.
    pub cached_values: BTreeSet<StateQuery>,
    /// The `seq` of each order that became pending, or stopped being so.
    pub pending: BTreeSet<u64>,
    /// The queries that became unread, or stopped being so.
    pub unread: BTreeSet<StateQuery>,
    /// The hashes of the orders whose tombstone changed.
    pub removals: BTreeSet<B256>,
    /// The makers whose deferral changed.
    pub deferrals: BTreeSet<Address>,
    /// The trades that were added or dropped.
    pub trades: BTreeSet<TradeKey>,
    /// The positions that left the feed.
    pub dropped_changes: Vec<u64>,
    /// The finished orders that left memory.
    pub retired: Vec<RetiredOrder>,
    /// Whether the recent blocks, the Exchanges, their terms, the rules or the manifests changed.
    pub chain_changed: bool,
    /// Whether a timeline event was folded.
    pub timelines_changed: bool,
    /// The events that could not be applied.
    pub dropped: DroppedEvents,
}

/// A finished order that has left memory, and belongs in the store's archive.
pub(crate) struct RetiredOrder {
    pub record: Arc<OrderRecord>,
    /// The block time at which it left.
    pub left_at: u64,
}

/// Counts of what the fold could not apply. In a log that has lost nothing, both are 0.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedEvents {
    /// Orders that no known Exchange can settle.
    pub orders: u64,
    /// Block events whose preceding block event is missing from the event log. A watcher reads
    /// those blocks again.
    pub blocks: u64,
}

/// What one event did, for the metrics.
#[derive(Debug, Default)]
pub(crate) struct EventStats {
    /// How many fills were added to histories.
    pub fills: u64,
    /// How many cancels were added to histories.
    pub cancels: u64,
    /// How many values the sweep (the watcher's periodic re-read) found to have changed without a
    /// contract log.
    pub sweep_corrections: u64,
    /// How many blocks left the chain, if the event was a reorg.
    pub reorg_depth: Option<u64>,
    /// When the watcher saw the new tip, in Unix milliseconds, if the event moved the tip.
    pub block_observed_at_ms: Option<u64>,
}
