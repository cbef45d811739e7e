//! The settings that all networks share.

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
        Self {
            requests_per_hour: 36_000,
            trusted_proxies: Vec::new(),
        }
    }
}

fn networks<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let parse = |text: &String| {
        let network = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map_err(|_| {
            de::Error::custom(format!(
                "{text:?} is neither an IP address nor a CIDR range"
            ))
        })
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
    /// May remove orders and compact the log.
    #[serde(default)]
    pub admin: bool,
}

impl std::fmt::Debug for ApiKey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut key = formatter.debug_struct("ApiKey");
        key.field("requests_per_hour", &self.requests_per_hour)
            .field("admin", &self.admin)
            .finish_non_exhaustive()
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
    /// These three are for all clients together, at one time.
    pub request_bytes: usize,
    pub response_bytes: usize,
    pub subscription_bytes: usize,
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
            request_bytes: 96 << 20,
            response_bytes: 256 << 20,
            subscription_bytes: 128 << 20,
        }
    }
}

impl Limits {
    /// The name of a limit whose 0 would turn every request, or every order, away.
    pub fn crippling_zero(&self) -> Option<&'static str> {
        let limits = [
            ("connections", self.connections as u64),
            ("order_body_bytes", self.order_body_bytes as u64),
            ("asset_data_bytes", self.asset_data_bytes as u64),
            ("request_bytes", self.request_bytes as u64),
            ("response_bytes", self.response_bytes as u64),
            ("submit_timeout_ms", self.submit_timeout_ms),
            ("client_timeout_ms", self.client_timeout_ms),
        ];
        limits
            .into_iter()
            .find(|(_, limit)| *limit == 0)
            .map(|(name, _)| name)
    }
}
