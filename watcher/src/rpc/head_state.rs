//! What earlier polls have shown of one node's head.

use tokio::time::Instant;

/// What is remembered of one node between polls for its head.
#[derive(Default)]
pub(super) struct HeadState {
    /// The number of the head in its last answer, or `None` if that poll failed.
    pub height: Option<u64>,
    /// Whether its last answer came late, so that the next poll may not wait for it.
    pub is_slow: bool,
    /// Whether a request for its head, which no poll waits for, is still under way.
    pub is_being_asked: bool,
    /// The node's last answer to `eth_syncing`.
    pub syncing: Option<CachedSyncingStatus>,
    /// Whether the last `eth_syncing` request failed.
    pub syncing_request_failed: bool,
    /// Whether it was found to be a development node, which mines on demand.
    pub mining: Option<CachedMiningMode>,
    /// The greatest age of its head, in seconds, since the head was last within the allowed age.
    pub greatest_age: u64,
}

/// A cached answer to `eth_syncing`.
#[derive(Clone, Copy)]
pub(super) struct CachedSyncingStatus {
    /// The height that the node is syncing to, or `None` if it is not syncing.
    pub target: Option<u64>,
    /// When to ask again.
    pub valid_until: Instant,
}

/// A cached answer to whether a node mines on demand.
#[derive(Clone, Copy)]
pub(super) struct CachedMiningMode {
    /// Whether the node makes a block only when it has a transaction.
    pub is_on_demand: bool,
    /// When to ask again.
    pub valid_until: Instant,
}
