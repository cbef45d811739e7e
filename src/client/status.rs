//! Asks a relayer's `/status` route which networks it serves, and how each is doing.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde::Deserialize;
use sra_events::Block;
use sra_protocol::{Exchange, Rules};

use super::http::RelayerClient;

#[derive(Deserialize)]
struct Status {
    networks: Vec<NetworkStatus>,
}

/// What a relayer says about one of its networks.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NetworkStatus {
    /// The id of the network.
    pub network_id: u64,
    /// Whether the network passes `/readyz`.
    pub ready: bool,
    /// Why the network is not ready.
    pub reason: Option<String>,
    /// The block at which the relayer's answers are true, once it has one.
    pub block: Option<Block>,
    /// The newest position in the change feed.
    pub sync_token: String,
    /// How far the relayer has folded the log.
    pub log_offset: u64,
    /// The number of orders whose fill state was read at another block than `block`.
    pub pending_orders: u64,
    /// The time since the state was last known to be at the node's head.
    pub stale_seconds: u64,
    /// The number of orders in memory, by the name of their state.
    pub orders: BTreeMap<String, u64>,
    /// The Exchanges that the relayer serves.
    pub exchanges: Vec<Exchange>,
    /// The rules by which the relayer works out fill state. An older relayer names none.
    #[serde(default)]
    pub rules: Rules,
}

impl RelayerClient {
    /// Returns the network that the operator has chosen, or else all that the relayer serves.
    pub async fn networks(&self) -> Result<Vec<NetworkStatus>> {
        let Status { mut networks } = self.get("/status").await?.json()?;
        if let Some(chosen_id) = self.network_id {
            networks.retain(|network| network.network_id == chosen_id);
        }
        ensure!(
            !networks.is_empty(),
            "the relayer does not serve that network"
        );
        Ok(networks)
    }

    /// Returns the network that the operator has chosen, or else the relayer's only network.
    pub async fn only_network(&self) -> Result<NetworkStatus> {
        let mut networks = self.networks().await?;
        ensure!(
            networks.len() == 1,
            "the relayer serves several networks: choose one with --network-id"
        );
        Ok(networks.remove(0))
    }
}
