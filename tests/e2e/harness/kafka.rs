//! Apache Kafka on loopback, through `tests/kafka/kafka`.

use std::{io::Write, process::Command};

use rdkafka::{
    ClientConfig,
    consumer::{BaseConsumer, Consumer},
};
use tempfile::TempDir;
use tokio::{net::TcpStream, sync::OnceCell};

use super::{DEADLINE, Process, eventually, free_ports, repository};

pub struct Kafka {
    nodes: Vec<Option<Process>>,
    folder: TempDir,
    brokers: String,
}

fn launcher(args: &[&str]) -> Command {
    let mut command = Command::new(repository().join("tests/kafka/kafka"));
    command.args(args);
    command
}

impl Kafka {
    /// One broker for all tests that leave it whole.
    pub async fn shared() -> &'static Self {
        static SHARED: OnceCell<Kafka> = OnceCell::const_new();
        SHARED.get_or_init(|| Self::start(1, "")).await
    }

    /// `properties` are added to every node's, with `{port}` and `{controller_port}` filled in.
    pub async fn start(nodes: usize, properties: &str) -> Self {
        let (folder, first_port) = (TempDir::new().unwrap(), free_ports(2 * nodes as u16));
        let init =
            ["init", folder.path().to_str().unwrap(), &nodes.to_string(), &first_port.to_string()].map(String::from);
        let output = Process::run(launcher(&[]).args(init)).await;
        assert!(output.status.success(), "{}", output.stderr);
        let mut kafka =
            Self { nodes: (0..nodes).map(|_| None).collect(), folder, brokers: output.stdout.trim().into() };
        for node in 1..=nodes {
            let port = first_port + 2 * (node as u16 - 1);
            let properties =
                properties.replace("{port}", &port.to_string()).replace("{controller_port}", &(port + 1).to_string());
            let mut file = std::fs::File::options()
                .append(true)
                .open(kafka.folder.path().join(format!("{node}.properties")))
                .unwrap();
            writeln!(file, "{properties}").unwrap();
            kafka.run(node);
        }
        for (broker, node) in kafka.brokers.split(',').zip(kafka.nodes.iter_mut().flatten()) {
            eventually("the broker to listen", async || {
                assert!(node.is_running(), "the broker ended:\n{}", node.stdout());
                TcpStream::connect(broker).await.is_ok()
            })
            .await;
        }
        kafka
    }

    pub fn brokers(&self) -> &str {
        &self.brokers
    }

    pub fn leader_of(&self, topic: &str) -> usize {
        let client: BaseConsumer = ClientConfig::new().set("bootstrap.servers", &self.brokers).create().unwrap();
        client.fetch_metadata(Some(topic), DEADLINE).unwrap().topics()[0].partitions()[0].leader() as usize
    }

    pub async fn add_scram_user(&self, name: &str, password: &str) {
        let mut command = launcher(&[
            "tool",
            "ConfigCommand",
            "--bootstrap-server",
            &self.brokers,
            "--alter",
            "--entity-type",
            "users",
        ]);
        let output = Process::run(command.args([
            "--entity-name",
            name,
            "--add-config",
            &format!("SCRAM-SHA-512=[password={password}]"),
        ]))
        .await;
        assert!(output.status.success(), "{output:?}");
    }

    /// Nodes count from 1.
    pub fn run(&mut self, node: usize) {
        self.nodes[node - 1] =
            Some(Process::spawn(&mut launcher(&["run", self.folder.path().to_str().unwrap(), &node.to_string()])));
    }

    /// `kill -9`.
    pub fn kill(&mut self, node: usize) {
        self.nodes[node - 1].iter_mut().for_each(Process::kill);
    }
}
