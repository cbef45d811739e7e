//! The settings that all networks share. `docs/configuration.md` describes them for operators.

use std::{fmt, net::IpAddr};

use ipnet::IpNet;
use serde::{Deserialize, Deserializer, de};

/// Everything about the API that does not depend on the network.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// How many requests a client without a key may make, and how such a client is identified.
    pub rate_limit: RateLimit,
    /// The API keys, and what needs one.
    pub auth: Auth,
    /// The bounds on sizes, counts and times.
    pub limits: Limits,
    /// Whether only `/healthz`, `/readyz` and `/status` are served, as in a watcher's process.
    /// "Probes" here are health checks, as in Kubernetes.
    pub probes_only: bool,
    /// Whether each refused order is logged, with its hash, its maker and the cause.
    pub log_refusals: bool,
}

/// The rate limit of clients that send no key.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RateLimit {
    /// How many requests each address may make in an hour. With 0 there is no limit.
    pub requests_per_hour: u64,
    /// The peers whose `X-Forwarded-For` header is believed.
    #[serde(deserialize_with = "read_ip_ranges")]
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

/// Reads a list in which each item is a CIDR range or a single IP address.
fn read_ip_ranges<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<IpNet>, D::Error> {
    let mut ranges = Vec::new();
    for text in Vec::<String>::deserialize(deserializer)? {
        if let Ok(range) = text.parse::<IpNet>() {
            ranges.push(range);
        } else if let Ok(address) = text.parse::<IpAddr>() {
            ranges.push(IpNet::from(address));
        } else {
            let problem = format!("{text:?} is neither an IP address nor a CIDR range");
            return Err(de::Error::custom(problem));
        }
    }
    Ok(ranges)
}

/// The API keys, and whether posting needs one.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Auth {
    /// Whether only clients with a key may post orders.
    pub require_key_to_post: bool,
    /// The keys that clients may send as `Authorization: Bearer <key>`.
    pub keys: Vec<ApiKey>,
}

/// One API key and its rights. Its `Debug` form leaves the secret out.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiKey {
    /// The secret that the client sends.
    pub key: String,
    /// How many requests the key may make in an hour. With 0, the default, there is no limit.
    #[serde(default)]
    pub requests_per_hour: u64,
    /// Whether the key may remove orders and compact the event log.
    #[serde(default)]
    pub admin: bool,
}

impl fmt::Debug for ApiKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("ApiKey")
            .field("requests_per_hour", &self.requests_per_hour)
            .field("admin", &self.admin)
            .finish_non_exhaustive()
    }
}

/// The bounds on what clients can make the relayer hold or wait for.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The largest body of a request with one order.
    pub order_body_bytes: usize,
    /// The largest body of a request with a batch of orders.
    pub batch_body_bytes: usize,
    /// The largest data of each of an order's assets, and the largest signature.
    pub asset_data_bytes: usize,
    /// How many live orders one maker may have on a network.
    pub orders_per_maker: usize,
    /// How many live orders a network's book may have.
    pub orders: usize,
    /// How long a post may wait for the node and the event log before it gets a 503.
    pub submit_timeout_ms: u64,
    /// How long a client may take to send a request's head, to send its body, or to read a message
    /// on a socket.
    pub client_timeout_ms: u64,
    /// How long a request with a sync token waits for this replica to reach that token.
    pub token_wait_ms: u64,
    /// How many HTTP connections may be open.
    pub connections: usize,
    /// How many WebSockets may be open.
    pub sockets: usize,
    /// How many subscriptions one socket may have.
    pub subscriptions_per_socket: usize,
    /// The largest message that a client may send on a socket.
    pub socket_message_bytes: usize,
    /// The time between two pings on a socket.
    pub socket_ping_ms: u64,
    /// The memory for the request bodies of all clients at one time. Read buffers get as much
    /// again.
    pub request_bytes: usize,
    /// The memory for the large responses that all clients together have not read yet.
    pub response_bytes: usize,
    /// The memory for the subscriptions of all clients at one time.
    pub subscription_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        const KIB: usize = 1 << 10;
        const MIB: usize = 1 << 20;

        Self {
            order_body_bytes: 128 * KIB,
            batch_body_bytes: 8 * MIB,
            asset_data_bytes: 16 * KIB,
            orders_per_maker: 100_000,
            orders: 2_000_000,
            submit_timeout_ms: 10_000,
            client_timeout_ms: 10_000,
            token_wait_ms: 2_000,
            connections: 10_000,
            sockets: 10_000,
            subscriptions_per_socket: 100,
            socket_message_bytes: 128 * KIB,
            socket_ping_ms: 30_000,
            request_bytes: 96 * MIB,
            response_bytes: 256 * MIB,
            subscription_bytes: 128 * MIB,
        }
    }
}

impl Limits {
    /// Returns the name of a limit that is set to 0 although that would turn away every request or
    /// every order.
    pub fn crippling_zero(&self) -> Option<&'static str> {
        let must_not_be_zero = [
            ("connections", self.connections as u64),
            ("order_body_bytes", self.order_body_bytes as u64),
            ("asset_data_bytes", self.asset_data_bytes as u64),
            ("request_bytes", self.request_bytes as u64),
            ("response_bytes", self.response_bytes as u64),
            ("submit_timeout_ms", self.submit_timeout_ms),
            ("client_timeout_ms", self.client_timeout_ms),
        ];
        for (name, limit) in must_not_be_zero {
            if limit == 0 {
                return Some(name);
            }
        }
        None
    }
}
