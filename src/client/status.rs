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
    /// Why the network is not ready, or `None` if it is.
    pub reason: Option<String>,
    /// The last block that the relayer has processed, or `None` before the first.
    pub block: Option<Block>,
    /// The newest position in the feed of order changes, such as `1a2b3c4d-1042`. That is the id of
    /// the log's timeline in hex, and the number of changes so far.
    pub sync_token: String,
    /// The offset of the next record that the relayer will apply from the event log.
    pub log_offset: u64,
    /// The number of orders that wait to be read from the chain again, because their fill state was
    /// read at another block than `block`.
    pub pending_orders: u64,
    /// The seconds since the state was last known to be at the node's head.
    pub stale_seconds: u64,
    /// The number of orders in memory, by the name of their state.
    pub orders: BTreeMap<String, u64>,
    /// The Exchanges that the relayer serves.
    pub exchanges: Vec<Exchange>,
    /// The version of the logic by which the relayer derives an order's status. An older relayer
    /// does not send this field, and uses the first version, which is the default.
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
