use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use sra_api::Policy;
use sra_protocol::{Address, Version, hex};
use sra_watcher::{
    FollowerSettings,
    node::{DEFAULT_MAX_HEAD_AGE, Node, NodeError, NodeSettings},
};

/// The network, its v1 Exchange and its v2.1 Exchange, as the 0x packages list them. v2.0 has a signature flaw.
const PUBLIC_EXCHANGES: [(u64, [u8; 20], [u8; 20]); 4] = [
    (1, hex!("12459c951127e0c374ff9105dda097662a027093"), hex!("080bf510fcbf18b91105470639e9561022937712")),
    (3, hex!("479cc461fecd078f766ecc58533d6f69580cf3ac"), hex!("bff9493f92a3df4b0429b6d00743b3cfb4c85831")),
    (4, hex!("1d16ef40fac01cec8adac2ac49427b9384192c05"), hex!("bff9493f92a3df4b0429b6d00743b3cfb4c85831")),
    (42, hex!("90fe2af704b34e0224bf2299c838e04d4dcf1364"), hex!("30589010550762d2f0d06f650d8e8b6ade6dbf4b")),
];

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NetworkConfig {
    /// `None` takes the node's.
    pub id: Option<u64>,
    pub rpc_urls: Vec<String>,
    pub ws_url: Option<String>,
    pub poll_interval_ms: u64,
    pub rpc_timeout_ms: u64,
    pub rpc_requests_per_second: u32,
    pub sweep_interval_ms: u64,
    pub sweep_reads: usize,
    pub stale_after_ms: u64,
    pub max_head_age_s: u64,
    /// `None` takes the built-in one.
    pub v1_exchanges: Option<Vec<Address>>,
    pub v2_exchanges: Option<Vec<Address>>,
    pub policy: Policy,
}

impl Default for NetworkConfig {
    fn default() -> Self {
        Self {
            id: None,
            rpc_urls: vec!["http://127.0.0.1:8545".into()],
            ws_url: None,
            poll_interval_ms: 1_000,
            rpc_timeout_ms: 5_000,
            rpc_requests_per_second: 0,
            sweep_interval_ms: 10_000,
            sweep_reads: 2_000,
            stale_after_ms: 15_000,
            max_head_age_s: DEFAULT_MAX_HEAD_AGE.as_secs(),
            v1_exchanges: None,
            v2_exchanges: None,
            policy: Policy::default(),
        }
    }
}

impl NetworkConfig {
    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            self.poll_interval_ms > 0 && self.rpc_timeout_ms > 0,
            "poll_interval_ms and rpc_timeout_ms must be above 0"
        );
        self.policy.validate().map_err(|problem| anyhow!("policy: {problem}"))?;
        self.node(None)?;
        self.id.map_or(Ok(()), |id| self.exchanges(id).map(drop))
    }

    pub fn exchanges(&self, network_id: u64) -> Result<Vec<(Address, Version)>> {
        let public = PUBLIC_EXCHANGES.iter().find(|(id, ..)| *id == network_id);
        let v1 = self.v1_exchanges.clone().unwrap_or_else(|| Vec::from_iter(public.map(|(_, v1, _)| v1.into())));
        let v2 = self.v2_exchanges.clone().unwrap_or_else(|| Vec::from_iter(public.map(|(.., v2)| v2.into())));
        let all: Vec<_> = v1
            .into_iter()
            .map(|address| (address, Version::V1))
            .chain(v2.into_iter().map(|address| (address, Version::V2)))
            .collect();
        ensure!(
            !all.is_empty(),
            "no Exchange is known on network {network_id}: name one with --v2-exchange ADDRESS, or v2_exchanges or v1_exchanges in the configuration"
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
        Ok(node?.with_max_head_age(Duration::from_secs(self.max_head_age_s)))
    }

    pub fn follower(&self) -> FollowerSettings {
        let [poll_interval, sweep_interval] =
            [self.poll_interval_ms, self.sweep_interval_ms].map(Duration::from_millis);
        FollowerSettings { poll_interval, sweep_interval, sweep_reads: self.sweep_reads }
    }

    /// Counted from when the next poll was due.
    pub fn stale_after(&self) -> Duration {
        Duration::from_millis(self.stale_after_ms.saturating_add(self.poll_interval_ms))
    }
}
