//! How to reach the nodes of one network.

use std::time::Duration;

#[derive(Clone)]
pub struct NodeSettings {
    /// `None` takes the network of the first node that answers.
    pub network_id: Option<u64>,
    /// In order of preference. A `ws://` or `wss://` one only brings new heads.
    pub rpc_urls: Vec<String>,
    pub ws_url: Option<String>,
    pub timeout: Duration,
    /// 0 is no limit.
    pub requests_per_second: u32,
}
