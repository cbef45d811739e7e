//! docker-compose.yml without Docker: its schema, and its services as local processes under Prometheus.

use std::{collections::BTreeMap, process::Command};

use serde_json::Value;
use tempfile::TempDir;

use crate::{
    harness::*,
    tools::{python_tool, read, succeeds},
};

async fn services() -> Value {
    let files = ["docker-compose.yml", "ops/demo/demo.env"].map(|file| repository().join(file));
    let model = succeeds(python_tool("python").arg("compose_model.py").args(files)).await;
    serde_json::from_str::<Value>(&model).unwrap()["services"].take()
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array()
        .into_iter()
        .flatten()
        .map(|item| item.as_str().unwrap())
}

fn variables(service: &Value) -> impl Iterator<Item = (&str, String)> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
    service["environment"]
        .as_object()
        .unwrap()
        .iter()
        .map(move |(name, value)| (&**name, text(value)))
}

/// Loopback addresses in place of the containers'.
struct Addresses(BTreeMap<String, String>);

impl Addresses {
    fn local(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, (name, address)| {
            text.replace(name, address)
        })
    }
}

#[tokio::test]
async fn the_compose_file_and_the_dockerfile_are_well_formed_pinned_and_on_loopback() {
    let file = repository().join("docker-compose.yml");
    succeeds(
        python_tool("check-jsonschema")
            .args(["--builtin-schema", "vendor.compose-spec"])
            .arg(file),
    )
    .await;
    succeeds(python_tool("hadolint").arg(repository().join("ops/Dockerfile"))).await;
    for (name, service) in services().await.as_object().unwrap() {
        let tag = service["image"]
            .as_str()
            .map(|image| image.split_once(':').unwrap().1);
        assert!(
            tag.is_none_or(|tag| tag.split('.').count() == 3),
            "{name} is not pinned"
        );
        assert!(
            texts(&service["ports"]).all(|port| port.starts_with("127.0.0.1:")),
            "{name}"
        );
        assert!(service["healthcheck"]["test"].is_array(), "{name}");
        let folders = texts(&service["volumes"])
            .filter_map(|volume| volume.strip_prefix("./")?.split(':').next());
        folders.for_each(|folder| assert!(repository().join(folder).is_dir(), "{folder}"));
    }
}

#[tokio::test]
async fn the_services_run_natively_and_every_dashboard_query_has_data() {
    let services = services().await;
    let folder = TempDir::new().unwrap();
    // The image turns KAFKA_A_B into a.b. The launcher has already formatted a data folder.
    let properties = variables(&services["kafka"])
        .filter(|(name, _)| *name != "KAFKA_LOG_DIRS")
        .map(|(name, value)| {
            let value = value
                .replace("kafka:9092", "127.0.0.1:{port}")
                .replace("kafka:9093", "127.0.0.1:{controller_port}");
            format!(
                "{}={value}\n",
                name["KAFKA_".len()..].to_lowercase().replace('_', ".")
            )
        });
    let kafka = Kafka::start(1, &properties.collect::<String>()).await;
    let relayers = ["watcher", "api-1", "api-2"];
    let names = relayers
        .iter()
        .flat_map(|name| [format!("{name}:3000"), format!("{name}:9464")]);
    let names = names.chain(["chain:8545".into(), "prometheus:9090".into()]);
    let mut addresses = Addresses(
        names
            .map(|name| (name, format!("127.0.0.1:{}", free_port())))
            .collect(),
    );
    addresses
        .0
        .insert("kafka:9092".into(), kafka.brokers().into());
    addresses
        .0
        .insert("0.0.0.0:8545".into(), addresses.local("chain:8545"));

    let command =
        Vec::from_iter(texts(&services["chain"]["command"]).map(|word| addresses.local(word)));
    let _chain = Process::spawn(
        Command::new(&command[0])
            .args(&command[1..])
            .current_dir(repository()),
    );
    let in_container = |name: &str, args: Vec<&str>| {
        let mut command = relayer_command(&args);
        command
            .envs(variables(&services[name]).map(|(name, value)| (name, addresses.local(&value))));
        command.env("SRA_LISTEN", addresses.local(&format!("{name}:3000")));
        command.env(
            "SRA_METRICS_LISTEN",
            addresses.local(&format!("{name}:9464")),
        );
        command.env("SRA_DATA_DIR", folder.path().join(name));
        command
    };
    let running = relayers.map(|name| {
        Process::spawn(&mut in_container(
            name,
            texts(&services[name]["command"]).collect(),
        ))
    });
    for name in relayers {
        let mut check = in_container(
            name,
            texts(&services[name]["healthcheck"]["test"])
                .skip(2)
                .collect(),
        );
        eventually(&format!("{name} to be healthy"), async || {
            Process::run(&mut check).await.status.success()
        })
        .await;
    }
    let logs: String = running.iter().map(Process::stderr).collect();
    assert!(
        logs.lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok()),
        "{logs}"
    );

    for file in ["prometheus.yml", "alerts.yml"] {
        let text = read(&format!("ops/prometheus/{file}"));
        std::fs::write(folder.path().join(file), addresses.local(&text)).unwrap();
    }
    let prometheus = addresses.local("prometheus:9090");
    let _prometheus = Process::spawn(
        Command::new("prometheus")
            .args([
                "--config.file=prometheus.yml",
                "--storage.tsdb.path=series",
                "--web.listen-address",
                &prometheus,
            ])
            .current_dir(&folder),
    );
    let values_of = async |query: &str| -> Vec<f64> {
        let url = reqwest::Url::parse_with_params(
            &format!("http://{prometheus}/api/v1/query"),
            [("query", query)],
        );
        let reply = Reply::try_of(http_client().get(url.unwrap()))
            .await
            .map(|reply| reply.json)
            .unwrap_or_default();
        let series = reply["data"]["result"].as_array().into_iter().flatten();
        series
            .map(|series| series["value"][1].as_str().unwrap().parse().unwrap())
            .collect()
    };
    eventually_eq("three targets", [3.0], async || values_of("sum(up)").await).await;
    eventually("a fill on every replica", async || {
        values_of("min(sra_fills_total) > 0").await.len() == 1
    })
    .await;
    let dashboard: Value =
        serde_json::from_str(&read("ops/grafana/dashboards/sra-relayer.json")).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    let targets = Vec::from_iter(
        panels
            .iter()
            .filter_map(|panel| panel["targets"].as_array())
            .flatten(),
    );
    assert!(targets.len() > 20);
    for target in targets {
        let query = target["expr"]
            .as_str()
            .unwrap()
            .replace("$__rate_interval", "1m");
        eventually(&query, async || {
            values_of(&query)
                .await
                .iter()
                .any(|value| value.is_finite())
        })
        .await;
    }
}
