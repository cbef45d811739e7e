//! The groups of flags that override the configuration, or take their defaults from it.
//!
//! clap turns the doc comments on the fields into the text of `--help`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use sra_protocol::Address;

use crate::{
    client::RelayerClient,
    config::{Config, LogFormat, Role},
};

/// The flags of `serve`. Each one overrides the configuration key of the same name.
#[derive(Args)]
pub struct ServeFlags {
    #[command(flatten)]
    node: NodeFlags,
    /// Which parts of the relayer this process runs.
    #[arg(long)]
    role: Option<Role>,
    /// Where to serve the API.
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<String>,
    /// Where to serve /metrics.
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics_listen: Option<String>,
    /// The folder for the store and the embedded log.
    #[arg(long, value_name = "FOLDER")]
    data_dir: Option<PathBuf>,
    /// The format of the lines on standard error.
    #[arg(long)]
    log_format: Option<LogFormat>,
}

impl ServeFlags {
    /// Overrides `config` with the flags that were given.
    pub fn apply_to(&self, config: &mut Config) -> Result<()> {
        if let Some(role) = self.role {
            config.role = role;
        }
        if let Some(listen) = &self.listen {
            config.listen = listen.clone();
        }
        if let Some(metrics_listen) = &self.metrics_listen {
            config.metrics_listen = metrics_listen.clone();
        }
        if let Some(data_dir) = &self.data_dir {
            config.data_dir = data_dir.clone();
        }
        if let Some(log_format) = self.log_format {
            config.log_format = log_format;
        }
        self.node.apply_to(config)
    }
}

/// The flags that describe one network, in place of a `[[networks]]` table.
#[derive(Args)]
pub struct NodeFlags {
    /// An Ethereum node. Repeat it for failover.
    #[arg(long, value_name = "URL")]
    rpc_url: Vec<String>,
    /// Refuse a node on another network. Without it, the node's own network is served.
    #[arg(long, value_name = "ID")]
    network_id: Option<u64>,
    /// A v4 Exchange Proxy. Naming any Exchange turns the built-in ones off. Repeatable.
    #[arg(long, value_name = "ADDRESS")]
    v4_exchange: Vec<Address>,
    /// A v3 Exchange. Repeatable.
    #[arg(long, value_name = "ADDRESS")]
    v3_exchange: Vec<Address>,
    /// A v2 Exchange. Repeatable.
    #[arg(long, value_name = "ADDRESS")]
    v2_exchange: Vec<Address>,
    /// A v1 Exchange. Repeatable.
    #[arg(long, value_name = "ADDRESS")]
    v1_exchange: Vec<Address>,
}

impl NodeFlags {
    /// Overrides the only network in `config` with the flags that were given, or adds a network.
    pub fn apply_to(&self, config: &mut Config) -> Result<()> {
        let names_nodes = !self.rpc_url.is_empty();
        let names_exchanges = self.names_exchanges();
        if !names_nodes && !names_exchanges && self.network_id.is_none() {
            return Ok(());
        }
        ensure!(
            config.networks.len() <= 1,
            "flags describe one network, and the configuration has several"
        );

        let mut network = config.networks.pop().unwrap_or_default();
        if self.network_id.is_some() {
            network.id = self.network_id;
        }
        if names_nodes {
            network.rpc_urls = self.rpc_url.clone();
        }
        if names_exchanges {
            // An empty list turns off the built-in Exchange of a version that no flag names.
            network.v1_exchanges = Some(self.v1_exchange.clone());
            network.v2_exchanges = Some(self.v2_exchange.clone());
            network.v3_exchanges = Some(self.v3_exchange.clone());
            network.v4_exchanges = Some(self.v4_exchange.clone());
        }
        config.networks.push(network);
        Ok(())
    }

    fn names_exchanges(&self) -> bool {
        let lists = [
            &self.v1_exchange,
            &self.v2_exchange,
            &self.v3_exchange,
            &self.v4_exchange,
        ];
        lists.iter().any(|addresses| !addresses.is_empty())
    }
}

/// The flags of a command that works on one network's files or topic.
#[derive(Args)]
pub struct DataFlags {
    /// Needed when there are several networks.
    #[arg(long, value_name = "ID")]
    network_id: Option<u64>,
    /// The folder for the store and the embedded log.
    #[arg(long, value_name = "FOLDER")]
    data_dir: Option<PathBuf>,
}

impl DataFlags {
    /// Overrides the data folder in `config`, and returns the id of the network to work on.
    pub fn select_network(&self, config: &mut Config) -> Result<u64> {
        if let Some(data_dir) = &self.data_dir {
            config.data_dir = data_dir.clone();
        }
        match self.network_id {
            Some(network_id) => Ok(network_id),
            None => config.only_network_id(),
        }
    }
}

/// The flags of a command that talks to a running relayer.
#[derive(Args)]
pub struct RemoteFlags {
    /// The relayer. By default, the configured `listen` address.
    #[arg(long)]
    url: Option<String>,
    /// One of the relayer's API keys.
    #[arg(long, env = "SRA_API_KEY", hide_env_values = true, value_name = "KEY")]
    api_key: Option<String>,
    /// Needed when there are several networks.
    #[arg(long, value_name = "ID")]
    network_id: Option<u64>,
}

impl RemoteFlags {
    /// Returns a client for the relayer that the flags name, or else for the one in `config`.
    pub fn into_client(self, config: &Config) -> Result<RelayerClient> {
        let url = self.url.unwrap_or_else(|| local_url(&config.listen));
        RelayerClient::new(&url, self.api_key, self.network_id)
    }
}

/// Returns the URL at which this machine reaches its own server on the address `listen`.
fn local_url(listen: &str) -> String {
    let address = listen
        .replace("0.0.0.0", "127.0.0.1")
        .replace("[::]", "[::1]");
    format!("http://{address}")
}
