//! One `[[networks]]` table, and the settings that the watcher's parts take from it.

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use sra_api::Policy;
use sra_protocol::{Address, Version};
use sra_watcher::{
    FollowerSettings,
    chain::Pacing,
    node::{DEFAULT_MAX_HEAD_AGE, Node, NodeError, NodeSettings},
};

use super::public_exchanges;

/// An Exchange that the configuration asks to serve. The chain may not have it.
#[derive(Debug, Clone, Copy)]
pub struct ConfiguredExchange {
    /// The address of the contract.
    pub address: Address,
    /// The version of the 0x protocol that it implements.
    pub version: Version,
    /// Whether the relayer may start without it. That holds for the built-in v3 and v4 Exchanges.
    pub is_optional: bool,
}

/// An interval that remembers whether the operator has set it.
///
/// The watcher keeps to an interval that is set. It may depart from a default to save requests.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(from = "u64")]
pub struct Interval {
    /// The length of the interval.
    pub milliseconds: u64,
    /// Whether the value comes from the operator, and is not the default.
    pub is_set: bool,
}

impl Interval {
    fn default_of(milliseconds: u64) -> Self {
        Self {
            milliseconds,
            is_set: false,
        }
    }

    fn duration(self) -> Duration {
        Duration::from_millis(self.milliseconds)
    }
}

impl From<u64> for Interval {
    fn from(milliseconds: u64) -> Self {
        Self {
            milliseconds,
            is_set: true,
        }
    }
}

/// The configuration of one network.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    /// The network's id. If it is `None`, the relayer serves the network that its node is on.
    pub id: Option<u64>,
    /// The URLs of the Ethereum nodes. Several give failover.
    pub rpc_urls: Vec<String>,
    /// A WebSocket URL at which a node announces new blocks.
    pub ws_url: Option<String>,
    /// How often the watcher asks for the node's head.
    pub poll_interval_ms: Interval,
    /// How long one request to a node may take.
    pub rpc_timeout_ms: u64,
    /// The most requests to send in a second. The value 0 means no limit.
    pub rpc_requests_per_second: u32,
    /// The most requests to send in a day. The value 0 means no limit.
    pub rpc_requests_per_day: u32,
    /// The time between two turns of the sweep, which slowly re-reads all values from the chain to
    /// find changes that no contract log announced.
    pub sweep_interval_ms: Interval,
    /// How many values one turn of the sweep reads. The value 0 turns the sweep off.
    pub sweep_reads: usize,
    /// How long the state may lag behind the node before the network is no longer ready.
    pub stale_after_ms: u64,
    /// A node whose newest block is older than this many seconds counts as lagging.
    /// The value 0 means no limit.
    pub max_head_age_s: u64,
    /// The v1 Exchanges to serve. `None` means the built-in one.
    pub v1_exchanges: Option<Vec<Address>>,
    /// The v2 Exchanges to serve. `None` means the built-in one.
    pub v2_exchanges: Option<Vec<Address>>,
    /// The v3 Exchanges to serve. `None` means the built-in one.
    pub v3_exchanges: Option<Vec<Address>>,
    /// The v4 Exchange Proxies to serve. `None` means the built-in one.
    pub v4_exchanges: Option<Vec<Address>>,
    /// Which orders the operator admits.
    pub policy: Policy,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self {
            id: None,
            rpc_urls: vec!["http://127.0.0.1:8545".into()],
            ws_url: None,
            poll_interval_ms: Interval::default_of(1_000),
            rpc_timeout_ms: 5_000,
            rpc_requests_per_second: 0,
            rpc_requests_per_day: 0,
            sweep_interval_ms: Interval::default_of(10_000),
            sweep_reads: 2_000,
            stale_after_ms: 15_000,
            max_head_age_s: DEFAULT_MAX_HEAD_AGE.as_secs(),
            v1_exchanges: None,
            v2_exchanges: None,
            v3_exchanges: None,
            v4_exchanges: None,
            policy: Policy::default(),
        }
    }
}

impl NetworkConfig {
    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            self.poll_interval_ms.milliseconds > 0 && self.rpc_timeout_ms > 0,
            "poll_interval_ms and rpc_timeout_ms must be above 0"
        );
        self.policy
            .validate()
            .map_err(|problem| anyhow!("policy: {problem}"))?;

        // Building the node's client checks the URLs.
        self.build_node(None)?;
        if let Some(network_id) = self.id {
            self.exchanges(network_id)?;
        }
        Ok(())
    }

    /// Returns the Exchanges to serve, and fails if there are none.
    pub fn exchanges(&self, network_id: u64) -> Result<Vec<ConfiguredExchange>> {
        let named_by_version = [
            (Version::V1, &self.v1_exchanges),
            (Version::V2, &self.v2_exchanges),
            (Version::V3, &self.v3_exchanges),
            (Version::V4, &self.v4_exchanges),
        ];

        let mut exchanges = Vec::new();
        for (version, named) in named_by_version {
            if let Some(addresses) = named {
                exchanges.extend(addresses.iter().map(|&address| ConfiguredExchange {
                    address,
                    version,
                    is_optional: false,
                }));
            } else if let Some(address) = public_exchanges::address(network_id, version) {
                exchanges.push(ConfiguredExchange {
                    address,
                    version,
                    is_optional: version.has_chain_id(),
                });
            }
        }

        ensure!(
            !exchanges.is_empty(),
            "no Exchange is known on network {network_id}: name one with --v4-exchange ADDRESS \
             (or --v3-exchange, --v2-exchange or --v1-exchange), or as v4_exchanges and so on in \
             the configuration"
        );
        Ok(exchanges)
    }

    /// Builds the client for this network's nodes. It connects to nothing yet.
    ///
    /// If `network_id` is given, the client refuses a node that is on another network.
    pub fn build_node(&self, network_id: Option<u64>) -> Result<Node, NodeError> {
        let node = Node::new(NodeSettings {
            network_id,
            rpc_urls: self.rpc_urls.clone(),
            ws_url: self.ws_url.clone(),
            timeout: Duration::from_millis(self.rpc_timeout_ms),
            requests_per_second: self.rpc_requests_per_second,
        })?;

        let mut pacing = Pacing::default();
        pacing.polls_when_due = !self.poll_interval_ms.is_set;
        pacing.sweep_rests = !self.sweep_interval_ms.is_set;

        Ok(node
            .with_max_head_age(Duration::from_secs(self.max_head_age_s))
            .with_pacing(pacing)
            .with_requests_per_day(self.rpc_requests_per_day))
    }

    /// Returns the settings of the task that follows the chain.
    pub fn follower_settings(&self) -> FollowerSettings {
        FollowerSettings {
            poll_interval: self.poll_interval_ms.duration(),
            sweep_interval: self.sweep_interval_ms.duration(),
            sweep_reads: self.sweep_reads,
        }
    }

    /// Returns how long after a successful poll the state counts as stale.
    ///
    /// `stale_after_ms` counts from when the next poll was due, so one poll interval is added.
    pub fn stale_after(&self) -> Duration {
        let poll_interval_ms = self.poll_interval_ms.milliseconds;
        Duration::from_millis(self.stale_after_ms.saturating_add(poll_interval_ms))
    }
}
