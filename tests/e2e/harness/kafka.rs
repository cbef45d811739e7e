//! Apache Kafka on loopback, through `tests/kafka/kafka`.

use std::{collections::BTreeMap, io::Write, process::Command};

use rdkafka::{
    ClientConfig,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::DefaultClientContext,
    config::FromClientConfig,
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
        let folder = TempDir::new().unwrap();
        let first_port = free_ports(2 * nodes as u16);
        let init = [
            "init",
            folder.path().to_str().unwrap(),
            &nodes.to_string(),
            &first_port.to_string(),
        ]
        .map(String::from);
        let output = Process::run(launcher(&[]).args(init)).await;
        assert!(output.status.success(), "{}", output.stderr);
        let mut kafka = Self {
            nodes: (0..nodes).map(|_| None).collect(),
            folder,
            brokers: output.stdout.trim().into(),
        };
        for node in 1..=nodes {
            let port = first_port + 2 * (node as u16 - 1);
            let properties = properties
                .replace("{port}", &port.to_string())
                .replace("{controller_port}", &(port + 1).to_string());
            let mut file = std::fs::File::options()
                .append(true)
                .open(kafka.folder.path().join(format!("{node}.properties")))
                .unwrap();
            writeln!(file, "{properties}").unwrap();
            kafka.run(node);
        }
        for (broker, node) in kafka
            .brokers
            .split(',')
            .zip(kafka.nodes.iter_mut().flatten())
        {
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

    #[allow(dead_code, reason = "for the benchmark")]
    pub fn data_dir(&self) -> std::path::PathBuf {
        self.folder.path().join("1.data")
    }

    pub fn leader_of(&self, topic: &str) -> usize {
        let client: BaseConsumer = self.client(&[]);
        client
            .fetch_metadata(Some(topic), DEADLINE)
            .unwrap()
            .topics()[0]
            .partitions()[0]
            .leader() as usize
    }

    /// Runs one of Kafka's own tools, such as `AclCommand`, with arguments that hold no spaces.
    pub async fn tool(&self, class: &str, args: &str) {
        let output = Process::run(
            launcher(&["tool", class, "--bootstrap-server", &self.brokers]).args(args.split(' ')),
        )
        .await;
        assert!(output.status.success(), "{output:?}");
    }

    pub async fn add_scram_user(&self, name: &str, password: &str) {
        let user = format!("--entity-type users --entity-name {name}");
        self.tool(
            "ConfigCommand",
            &format!("--alter {user} --add-config SCRAM-SHA-512=[password={password}]"),
        )
        .await;
    }

    pub fn client<T: FromClientConfig>(&self, properties: &[(&str, &str)]) -> T {
        let all = properties
            .iter()
            .copied()
            .chain([("bootstrap.servers", &*self.brokers)]);
        ClientConfig::from_iter(all.map(|(name, value)| (name.into(), value.into())))
            .create()
            .unwrap()
    }

    pub fn has_topic(&self, topic: &str) -> bool {
        let metadata = self
            .client::<BaseConsumer>(&[])
            .fetch_metadata(None, DEADLINE)
            .unwrap();
        metadata
            .topics()
            .iter()
            .any(|listed| listed.name() == topic)
    }

    /// One partition, kept for ever unless `settings` say otherwise.
    pub async fn create_topic(&self, name: &str, settings: &[(&str, &str)]) {
        let mut topic = NewTopic::new(name, 1, TopicReplication::Fixed(1));
        topic.config.extend(BTreeMap::from_iter(
            [("retention.ms", "-1")].iter().chain(settings).copied(),
        ));
        let admin: AdminClient<DefaultClientContext> = self.client(&[]);
        admin
            .create_topics([&topic], &AdminOptions::new())
            .await
            .unwrap()
            .remove(0)
            .unwrap();
        eventually("the topic to show", async || self.has_topic(name)).await;
    }

    pub async fn delete_topic(&self, name: &str) {
        let admin: AdminClient<DefaultClientContext> = self.client(&[]);
        admin
            .delete_topics(&[name], &AdminOptions::new())
            .await
            .unwrap()
            .remove(0)
            .unwrap();
        eventually("the topic to go", async || !self.has_topic(name)).await;
    }

    /// Nodes count from 1.
    pub fn run(&mut self, node: usize) {
        self.nodes[node - 1] = Some(Process::spawn(&mut launcher(&[
            "run",
            self.folder.path().to_str().unwrap(),
            &node.to_string(),
        ])));
    }

    /// `kill -9`.
    pub fn kill(&mut self, node: usize) {
        self.nodes[node - 1].iter_mut().for_each(Process::kill);
    }
}
