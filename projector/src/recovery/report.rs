//! What a recovery tells the operator about its result.

use sra_protocol::B256;

/// What a recovered state lacks. The default is a state that lacks nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// The offsets of the damaged records that neither a snapshot nor the store covers, in order.
    pub records: Vec<u64>,
    /// Orders that are gone, and that were live by the last record which names them.
    pub named_orders: Vec<B256>,
    /// At most this many live orders are gone, the named ones included.
    pub most_live_orders: u64,
    /// Nothing bounds the loss, because the log lacks its first records, and also the manifest of a
    /// snapshot of them.
    pub is_unbounded: bool,
    /// At most this many finished orders can no longer be looked up.
    pub most_finished_orders: u64,
    /// Some sync tokens no longer work.
    pub ends_tokens: bool,
}

/// Where the recovered state comes from, before later events are folded into it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// The store, with the log's records after it.
    Store,
    /// A snapshot whose core is whole.
    Snapshot,
    /// Only the records that can still be read.
    Records,
}
