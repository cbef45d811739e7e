//! One `[[networks]]` table.

use std::{fmt, time::Duration};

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

/// An Exchange to serve.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    pub address: Address,
    pub version: Version,
    /// A built-in one that a chain may lack.
    pub is_optional: bool,
}

/// An interval in milliseconds. One that is set is kept to, and from a default the watcher may depart to save requests.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(from = "u64")]
pub struct Interval {
    milliseconds: u64,
    pub is_set: bool,
}

impl Interval {
    fn by_default(milliseconds: u64) -> Self {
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

impl fmt::Display for Interval {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.milliseconds.fmt(formatter)
    }
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    /// `None` takes the node's.
    pub id: Option<u64>,
    pub rpc_urls: Vec<String>,
    pub ws_url: Option<String>,
    pub poll_interval_ms: Interval,
    pub rpc_timeout_ms: u64,
    pub rpc_requests_per_second: u32,
    /// 0 is no limit.
    pub rpc_requests_per_day: u32,
    pub sweep_interval_ms: Interval,
    pub sweep_reads: usize,
    pub stale_after_ms: u64,
    pub max_head_age_s: u64,
    /// `None` takes the built-in one.
    pub v1_exchanges: Option<Vec<Address>>,
    pub v2_exchanges: Option<Vec<Address>>,
    pub v3_exchanges: Option<Vec<Address>>,
    pub v4_exchanges: Option<Vec<Address>>,
    pub policy: Policy,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self {
            id: None,
            rpc_urls: vec!["http://127.0.0.1:8545".into()],
            ws_url: None,
            poll_interval_ms: Interval::by_default(1_000),
            rpc_timeout_ms: 5_000,
            rpc_requests_per_second: 0,
            rpc_requests_per_day: 0,
            sweep_interval_ms: Interval::by_default(10_000),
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
        self.node(None)?;
        self.id.map_or(Ok(()), |id| self.exchanges(id).map(drop))
    }

    pub fn exchanges(&self, network_id: u64) -> Result<Vec<Wanted>> {
        let named = [
            &self.v1_exchanges,
            &self.v2_exchanges,
            &self.v3_exchanges,
            &self.v4_exchanges,
        ];
        let mut all = Vec::new();
        for (version, named) in Version::ALL.into_iter().zip(named) {
            let addresses = named
                .clone()
                .unwrap_or_else(|| Vec::from_iter(public_exchanges::of(network_id, version)));
            let is_optional = named.is_none() && version.has_chain_id();
            all.extend(addresses.into_iter().map(|address| Wanted {
                address,
                version,
                is_optional,
            }));
        }
        ensure!(
            !all.is_empty(),
            "no Exchange is known on network {network_id}: name one with --v4-exchange ADDRESS (or --v3-exchange, --v2-exchange \
             or --v1-exchange), or as v4_exchanges and so on in the configuration"
        );
        Ok(all)
    }

    pub fn node(&self, network_id: Option<u64>) -> Result<Node, NodeError> {
        let node = Node::new(NodeSettings {
            network_id,
            rpc_urls: self.rpc_urls.clone(),
            ws_url: self.ws_url.clone(),
            timeout: Duration::from_millis(self.rpc_timeout_ms),
            requests_per_second: self.rpc_requests_per_second,
        });
        let mut pacing = Pacing::default();
        pacing.polls_when_due = !self.poll_interval_ms.is_set;
        pacing.sweep_rests = !self.sweep_interval_ms.is_set;
        Ok(node?
            .with_max_head_age(Duration::from_secs(self.max_head_age_s))
            .with_pacing(pacing)
            .with_requests_per_day(self.rpc_requests_per_day))
    }

    pub fn follower(&self) -> FollowerSettings {
        FollowerSettings {
            poll_interval: self.poll_interval_ms.duration(),
            sweep_interval: self.sweep_interval_ms.duration(),
            sweep_reads: self.sweep_reads,
        }
    }

    /// Counted from when the next poll was due.
    pub fn stale_after(&self) -> Duration {
        Duration::from_millis(
            self.stale_after_ms
                .saturating_add(self.poll_interval_ms.milliseconds),
        )
    }
}
