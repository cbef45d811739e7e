//! How to reach the nodes of one network.

use std::time::Duration;

/// The URLs of one network's nodes, and the limits on requests to them.
///
/// It does not implement `Debug`, because the URLs often hold API keys.
#[derive(Clone)]
pub struct NodeSettings {
    /// The network that every node must be on. With `None`, the first node that answers decides.
    pub network_id: Option<u64>,
    /// The nodes' URLs, in order of preference. A `ws://` or `wss://` URL only brings new heads.
    pub rpc_urls: Vec<String>,
    /// One more WebSocket URL on which to subscribe to new heads.
    pub ws_url: Option<String>,
    /// How long a node may take to answer one request.
    pub timeout: Duration,
    /// How many requests a second may go to all nodes together. 0 means no limit.
    pub requests_per_second: u32,
}
