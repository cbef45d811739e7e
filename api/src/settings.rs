use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de};

#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub rate_limit: RateLimit,
    pub auth: Auth,
    pub limits: Limits,
    /// Serve `/healthz`, `/readyz` and `/status` alone, as a watcher does.
    pub probes_only: bool,
    pub log_refusals: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RateLimit {
    /// For each client; 0 turns it off.
    pub requests_per_hour: u64,
    /// Only these peers' `X-Forwarded-For` counts.
    #[serde(deserialize_with = "networks")]
    pub trusted_proxies: Vec<IpNet>,
}

impl Default for RateLimit {
    fn default() -> Self {
        Self { requests_per_hour: 36_000, trusted_proxies: Vec::new() }
    }
}

fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let parse = |text: &String| {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map_err(|_| de::Error::custom(format!("{text:?} is neither an IP address nor a CIDR range")))
    };
    Vec::deserialize(deserializer)?.iter().map(parse).collect()
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Auth {
    pub require_key_to_post: bool,
    pub keys: Vec<ApiKey>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiKey {
    pub key: String,
    /// 0, the default, is no limit.
    #[serde(default)]
    pub requests_per_hour: u64,
}

impl std::fmt::Debug for ApiKey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("ApiKey").field("requests_per_hour", &self.requests_per_hour).finish_non_exhaustive()
    }
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub order_body_bytes: usize,
    pub batch_body_bytes: usize,
    /// For each asset, and for the signature.
    pub asset_data_bytes: usize,
    pub orders_per_maker: usize,
    pub orders: usize,
    pub submit_timeout_ms: u64,
    /// For a request's head, for its body, and for a socket to take a message.
    pub client_timeout_ms: u64,
    pub token_wait_ms: u64,
    pub connections: usize,
    pub sockets: usize,
    pub subscriptions_per_socket: usize,
    pub socket_message_bytes: usize,
    pub socket_ping_ms: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            order_body_bytes: 128 << 10,
            batch_body_bytes: 8 << 20,
            asset_data_bytes: 16 << 10,
            orders_per_maker: 100_000,
            orders: 2_000_000,
            submit_timeout_ms: 10_000,
            client_timeout_ms: 10_000,
            token_wait_ms: 2_000,
            connections: 10_000,
            sockets: 10_000,
            subscriptions_per_socket: 100,
            socket_message_bytes: 128 << 10,
            socket_ping_ms: 30_000,
        }
    }
}
