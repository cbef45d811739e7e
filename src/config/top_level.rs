//! The top-level keys of the configuration, and the paths that follow from them.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Result, bail};
use serde::Deserialize;
use sra_api::{Auth, Limits, RateLimit};

use super::{kafka::KafkaConfig, network::NetworkConfig};

/// Which parts of the relayer a process runs.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Serves and admits orders, and follows the chain.
    All,
    /// Serves and admits orders, and leaves the chain to a watcher.
    Api,
    /// Follows the chain, and serves health checks only.
    Watcher,
}

/// The format of the process's own log lines.
#[derive(Clone, Copy, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Lines for people to read.
    Text,
    /// One JSON object on each line.
    Json,
}

/// The `[log]` table, which is about the event log.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogConfig {
    /// Records older than this many seconds are dropped once a snapshot covers them. The value 0
    /// keeps all records.
    pub keep_s: u64,
}

/// The whole configuration of a process.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// The address and port of the API.
    pub listen: String,
    /// The address and port of `/metrics`.
    pub metrics_listen: String,
    /// The folder that holds each network's store and embedded log.
    pub data_dir: PathBuf,
    /// Which parts of the relayer this process runs.
    pub role: Role,
    /// The format of the process's own log lines.
    pub log_format: LogFormat,
    /// The finest level of those lines, such as `info`.
    pub log_level: String,
    /// Whether each refused order gets a line in the diagnostics.
    pub log_refusals: bool,
    /// How long, in block time, a finished order stays readable after it has left memory.
    pub finished_order_retention_s: u64,
    /// After SIGTERM, `/readyz` fails for this long before the listener closes.
    pub shutdown_delay_ms: u64,
    /// The process ends at the latest this long after the listener has closed.
    pub shutdown_timeout_ms: u64,
    /// How long the event log keeps its records.
    pub log: LogConfig,
    /// The Kafka cluster that holds the event log. Without one, the log is embedded.
    pub kafka: Option<KafkaConfig>,
    /// How many requests a client may make.
    pub rate_limit: RateLimit,
    /// The API keys, and what needs one.
    pub auth: Auth,
    /// The bounds on what clients can make the relayer hold or do.
    pub limits: Limits,
    /// The networks to serve.
    pub networks: Vec<NetworkConfig>,
    /// The `SRA_*` variables that name no key. They are no error, because Kubernetes sets such
    /// variables for every Service whose name begins with `sra-`.
    #[serde(skip)]
    pub(super) unknown_variables: Vec<String>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:3000".into(),
            metrics_listen: "127.0.0.1:9464".into(),
            data_dir: "data".into(),
            role: Role::All,
            log_format: LogFormat::Text,
            log_level: "info".into(),
            log_refusals: false,
            finished_order_retention_s: sra_projector::DEFAULT_RETENTION_SECONDS,
            shutdown_delay_ms: 0,
            shutdown_timeout_ms: 40_000,
            log: LogConfig::default(),
            kafka: None,
            rate_limit: RateLimit::default(),
            auth: Auth::default(),
            limits: Limits::default(),
            networks: Vec::new(),
            unknown_variables: Vec::new(),
        }
    }
}

impl Config {
    /// Logs a warning for each `SRA_*` variable that was ignored.
    pub fn warn_of_unknown_variables(&self) {
        for name in &self.unknown_variables {
            tracing::warn!(
                variable = name,
                "this variable stands for no configuration key, and is ignored"
            );
        }
    }

    /// Returns the folder of a network's sled store.
    pub fn store_dir(&self, network_id: u64) -> PathBuf {
        self.data_dir.join(network_id.to_string()).join("sled")
    }

    /// Returns the folder of a network's embedded log.
    pub fn log_dir(&self, network_id: u64) -> PathBuf {
        log_dir_in(&self.data_dir, network_id)
    }

    /// Returns the `[[networks]]` table for a network. A table with no `id` fits any network.
    pub fn network(&self, network_id: u64) -> Option<&NetworkConfig> {
        let fits = |network: &&NetworkConfig| network.id.is_none_or(|id| id == network_id);
        self.networks.iter().find(fits)
    }

    /// Returns the id of the only network that is configured.
    ///
    /// If no network has a configured id, it is the only one that has a folder in `data_dir`.
    pub fn only_network_id(&self) -> Result<u64> {
        let mut ids: Vec<u64> = self
            .networks
            .iter()
            .filter_map(|network| network.id)
            .collect();
        if ids.is_empty() {
            ids = network_ids_in(&self.data_dir);
        }
        match ids[..] {
            [id] => Ok(id),
            _ => bail!("say which network with --network-id"),
        }
    }
}

/// Returns the folder of a network's embedded log in a data folder.
pub fn log_dir_in(data_dir: &Path, network_id: u64) -> PathBuf {
    data_dir.join(network_id.to_string()).join("log")
}

/// Returns the ids of the networks that have a folder in `data_dir`.
fn network_ids_in(data_dir: &Path) -> Vec<u64> {
    let Ok(entries) = fs::read_dir(data_dir) else {
        return Vec::new();
    };
    entries
        .filter_map(Result::ok)
        .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
        .collect()
}
