//! The flags that stand for keys of the configuration.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use sra_protocol::Address;

use super::{Config, LogFormat, Role};

#[derive(Args, Clone)]
pub struct ServeFlags {
    #[command(flatten)]
    node: NodeFlags,
    #[arg(long)]
    role: Option<Role>,
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<String>,
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics_listen: Option<String>,
    #[arg(long, value_name = "FOLDER")]
    data_dir: Option<PathBuf>,
    #[arg(long)]
    log_format: Option<LogFormat>,
}

impl ServeFlags {
    pub fn apply_to(self, mut config: Config) -> Result<Config> {
        config.role = self.role.unwrap_or(config.role);
        config.listen = self.listen.unwrap_or(config.listen);
        config.metrics_listen = self.metrics_listen.unwrap_or(config.metrics_listen);
        config.data_dir = self.data_dir.unwrap_or(config.data_dir);
        config.log_format = self.log_format.unwrap_or(config.log_format);
        config.apply(self.node).map(|()| config)
    }
}

/// For a command that works on one network's files or topic.
#[derive(Args)]
pub struct DataFlags {
    /// Needed when there are several networks.
    #[arg(long, value_name = "ID")]
    network_id: Option<u64>,
    #[arg(long, value_name = "FOLDER")]
    data_dir: Option<PathBuf>,
}

impl DataFlags {
    /// Returns the network's id.
    pub fn apply_to(&self, config: &mut Config) -> Result<u64> {
        self.data_dir
            .iter()
            .for_each(|dir| config.data_dir.clone_from(dir));
        config.choose_network(self.network_id)
    }
}

/// They describe one network, in place of a `[[networks]]` table.
#[derive(Args, Clone, Default)]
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
    /// A v3 Exchange, likewise.
    #[arg(long, value_name = "ADDRESS")]
    v3_exchange: Vec<Address>,
    /// A v2 Exchange, likewise.
    #[arg(long, value_name = "ADDRESS")]
    v2_exchange: Vec<Address>,
    /// A v1 Exchange, likewise.
    #[arg(long, value_name = "ADDRESS")]
    v1_exchange: Vec<Address>,
}

impl Config {
    pub fn apply(&mut self, flags: NodeFlags) -> Result<()> {
        let exchanges = [
            flags.v1_exchange,
            flags.v2_exchange,
            flags.v3_exchange,
            flags.v4_exchange,
        ];
        let names_exchanges = exchanges.iter().any(|addresses| !addresses.is_empty());
        if flags.rpc_url.is_empty() && flags.network_id.is_none() && !names_exchanges {
            return Ok(());
        }
        ensure!(
            self.networks.len() <= 1,
            "flags describe one network, and the configuration has several"
        );
        let mut network = self.networks.pop().unwrap_or_default();
        network.id = flags.network_id.or(network.id);
        if !flags.rpc_url.is_empty() {
            network.rpc_urls = flags.rpc_url;
        }
        if names_exchanges {
            [
                network.v1_exchanges,
                network.v2_exchanges,
                network.v3_exchanges,
                network.v4_exchanges,
            ] = exchanges.map(Some);
        }
        self.networks.push(network);
        Ok(())
    }
}
