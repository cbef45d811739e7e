//! The configuration of a relayer under test.

use std::process::Command;

use tempfile::TempDir;
use toml::{Table, Value};

use super::{Chain, Node, Relayer, free_port, relayer_command};

pub const ADMIN_KEY: &str = "the-admin-key";

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogKind {
    Embedded,
    Kafka,
}

/// By default: the embedded log, no rate limit, a quick poll, and all the Exchanges of the chain.
pub struct Settings {
    pub(super) nodes: Vec<Node>,
    pub(super) folder: TempDir,
    pub(super) listen: String,
    pub(super) metrics_listen: String,
    table: Table,
    networks: Vec<Table>,
    role: Option<String>,
    environment: Vec<(String, String)>,
}

impl Settings {
    pub(super) fn new(chain: &Chain) -> Self {
        let folder = TempDir::new().unwrap();
        let [listen, metrics_listen] = [(); 2].map(|()| format!("127.0.0.1:{}", free_port()));
        let table = parse(&format!(
            "listen = {listen:?}\nmetrics_listen = {metrics_listen:?}\ndata_dir = {:?}\nrate_limit.requests_per_hour = 0",
            folder.path().join("data"),
        ));
        Self {
            nodes: vec![],
            folder,
            listen,
            metrics_listen,
            table,
            networks: vec![],
            role: None,
            environment: vec![],
        }
        .also(chain)
    }

    /// Serves one more network.
    pub fn also(mut self, chain: &Chain) -> Self {
        let contracts = &chain.contracts;
        self.networks.push(parse(&format!(
            "id = {}\nrpc_urls = [{:?}]\npoll_interval_ms = 50\nv1_exchanges = ['{:#x}']\nv2_exchanges = ['{:#x}', '{:#x}']\n\
             v3_exchanges = ['{:#x}']\nv4_exchanges = ['{:#x}']",
            chain.network_id, chain.url, contracts.exchange_v1, contracts.exchange, contracts.exchange_20,
            contracts.exchange_v3, contracts.exchange_proxy,
        )));
        self.nodes.push(Node::clone(chain));
        self
    }

    /// Merges TOML into the top level.
    pub fn config(mut self, toml: &str) -> Self {
        merge(&mut self.table, parse(toml));
        self
    }

    /// Merges TOML into the network added last.
    pub fn network(mut self, toml: &str) -> Self {
        merge(self.networks.last_mut().unwrap(), parse(toml));
        self
    }

    pub fn without_network_keys(mut self, keys: &[&str]) -> Self {
        self.networks
            .last_mut()
            .unwrap()
            .retain(|key, _| !keys.contains(&key));
        self
    }

    /// Reaches the network added last through these URLs. [`Relayer::settled`] still asks anvil itself.
    pub fn rpc_urls(self, urls: &[&str]) -> Self {
        self.network(&format!("rpc_urls = {urls:?}"))
    }

    /// Relayers with the same brokers and prefix are replicas.
    pub fn kafka(self, brokers: &str, topic_prefix: &str) -> Self {
        self.config(&format!(
            "kafka = {{ brokers = {brokers:?}, topic_prefix = {topic_prefix:?} }}"
        ))
    }

    pub fn without_kafka(mut self) -> Self {
        self.table.remove("kafka");
        self
    }

    /// On Kafka, takes a new topic on the shared broker.
    pub async fn log(self, kind: LogKind) -> Self {
        match kind {
            LogKind::Embedded => self,
            LogKind::Kafka => {
                let brokers = super::Kafka::shared().await.brokers();
                self.kafka(brokers, &format!("test-{:x}", fastrand::u64(..)))
            }
        }
    }

    /// Commands get the key too.
    pub fn with_admin(self) -> Self {
        self.config(&format!(
            "auth.keys = [{{ key = '{ADMIN_KEY}', admin = true }}, {{ key = 'plain' }}]"
        ))
        .env("SRA_API_KEY", ADMIN_KEY)
    }

    pub fn role(mut self, role: &str) -> Self {
        self.role = Some(role.to_owned());
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Writes the configuration file and starts nothing.
    pub fn build(self) -> Relayer {
        let mut table = self.table.clone();
        table.insert("networks".into(), self.networks.clone().into());
        std::fs::write(self.config_path(), table.to_string()).unwrap();
        Relayer::new(self)
    }

    /// Starts the relayer and waits until it is ready.
    pub async fn start(self) -> Relayer {
        let mut relayer = self.build();
        relayer.restart().await;
        relayer
    }

    pub(super) fn config_path(&self) -> std::path::PathBuf {
        self.folder.path().join("relayer.toml")
    }

    /// The binary with these arguments, `--config` and the environment.
    pub(super) fn command(&self, args: &[&str]) -> Command {
        let mut command = relayer_command(args);
        command
            .arg("--config")
            .arg(self.config_path())
            .envs(self.environment.iter().cloned());
        if let (Some(role), ["serve", ..]) = (&self.role, args) {
            command.args(["--role", role]);
        }
        command
    }
}

fn parse(toml: &str) -> Table {
    toml.parse()
        .unwrap_or_else(|error| panic!("{toml}\n{error}"))
}

fn merge(base: &mut Table, extra: Table) {
    for (key, value) in extra {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(base)), Value::Table(extra)) => merge(base, extra),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}
