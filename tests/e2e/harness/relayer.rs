//! The `sra-relayer` binary as a child process, and requests to it.

use std::{path::PathBuf, process::Command};

use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use sra_protocol::{B256, Order, OrderStatus, Version};

use super::{
    Chain, OrderExt, Output, Process, Reply, Settings, eventually, http_client, wait::poll,
};

/// The binary, free of any `SRA_*` variable of the caller's. Run it with [`Process`].
pub fn relayer_command(args: &[&str]) -> Command {
    let binary = std::env::var("E2E_RELAYER")
        .unwrap_or_else(|_| env!("CARGO_BIN_EXE_sra-relayer").to_owned());
    let mut command = Command::new(binary);
    command.args(args);
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SRA_"))
    {
        command.env_remove(name);
    }
    command
}

/// Returns the command with a cap on file size. That makes writes fail part-way, as a full disk does, and needs no root.
pub fn with_files_of_at_most(kibibytes: u32, command: &Command) -> Command {
    let script = format!("trap '' XFSZ; ulimit -f {kibibytes}; exec \"$@\"");
    let mut capped = Command::new("bash");
    capped
        .args(["-c", &script, "-"])
        .arg(command.get_program())
        .args(command.get_args());
    capped
}

/// Keeps its ports and its data across restarts.
pub struct Relayer {
    process: Option<Process>,
    settings: Settings,
    http: reqwest::Client,
}

impl Relayer {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            process: None,
            settings,
            http: http_client(),
        }
    }

    pub fn on(chain: &Chain) -> Settings {
        Settings::new(chain)
    }

    /// A ready relayer with the default [`Settings`].
    pub async fn start(chain: &Chain) -> Self {
        Self::on(chain).start().await
    }

    /// Starts a relayer with the sweep off, so that only what a block's logs point to can keep it
    /// right.
    pub async fn start_without_sweep(chain: &Chain) -> Self {
        Self::on(chain).network("sweep_reads = 0").start().await
    }

    /// Kills it, and returns its settings for changing. The ports and the data stay.
    pub fn reconfigure(self) -> Settings {
        self.settings
    }

    /// The first network's folder, which holds `log` and `sled`.
    pub fn network_dir(&self) -> PathBuf {
        self.settings
            .folder
            .path()
            .join(format!("data/{}", self.settings.nodes[0].network_id))
    }

    pub fn config_path(&self) -> PathBuf {
        self.settings.config_path()
    }

    /// The binary with these arguments and this relayer's `--config`.
    pub fn command(&self, args: &[&str]) -> Command {
        self.settings.command(args)
    }

    /// Runs [`Self::command`] to its end. With `serve`, this shows a refusal to start.
    pub async fn run(&self, args: &[&str]) -> Output {
        Process::run(&mut self.command(args)).await
    }

    /// Starts `serve`, after a `kill -9` if it runs, and waits for nothing.
    pub fn spawn(&mut self) {
        self.spawn_as(&mut self.command(&["serve"]));
    }

    /// Spawns the relayer through another command, such as a shell that sets a limit and then runs
    /// `serve`.
    pub fn spawn_as(&mut self, command: &mut Command) {
        self.kill();
        self.http = http_client();
        self.process = Some(Process::spawn(command));
    }

    /// Starts `serve` under [`with_files_of_at_most`].
    pub fn spawn_with_files_of_at_most(&mut self, kibibytes: u32) {
        self.spawn_as(&mut with_files_of_at_most(
            kibibytes,
            &self.command(&["serve"]),
        ));
    }

    /// Starts `serve`, after a `kill -9` if it runs, and waits until it is ready.
    pub async fn restart(&mut self) {
        self.spawn();
        self.wait_for("/readyz").await;
    }

    /// Waits for a 200, as from `/healthz` or `/readyz`.
    pub async fn wait_for(&mut self, path: &str) {
        eventually(path, async || {
            if !self.process().is_running() {
                panic!("the relayer ended: {}", self.process().wait().await.status);
            }
            Reply::try_of(self.request(Method::GET, path))
                .await
                .is_ok_and(|reply| reply.status == 200)
        })
        .await;
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.iter_mut().for_each(Process::kill);
    }

    /// Kills it, and deletes the first network's sled.
    pub fn lose_store(&mut self) {
        self.kill();
        std::fs::remove_dir_all(self.network_dir().join("sled")).unwrap();
    }

    /// Sends SIGTERM and waits for the end.
    pub async fn terminate(&mut self) -> Output {
        self.process().signal("TERM");
        self.process().wait().await
    }

    /// The latest run.
    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("the relayer has been started")
    }

    pub fn stderr(&self) -> String {
        self.process
            .as_ref()
            .map(Process::stderr)
            .unwrap_or_default()
    }

    /// `127.0.0.1:PORT`
    pub fn address(&self) -> &str {
        &self.settings.listen
    }

    pub fn metrics_address(&self) -> &str {
        &self.settings.metrics_listen
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address())
    }

    pub fn ws_url(&self, path: &str) -> String {
        format!("ws://{}{path}", self.address())
    }

    /// Send it with [`Reply::of`].
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, self.url(path))
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::of(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::of(self.request(Method::POST, path).json(body)).await
    }

    /// Posts it to its version of the API.
    pub async fn submit(&self, order: &Order) -> Reply {
        self.post(&format!("{}/order", prefix(order.version)), &order.wire())
            .await
    }

    /// Submits and asserts that it is admitted.
    pub async fn admit(&self, order: &Order) -> Reply {
        self.submit(order).await.expect(admitted_status(order))
    }

    pub async fn order(&self, order: &Order) -> Reply {
        self.get(&format!("{}/order/{}", prefix(order.version), order.hash()))
            .await
    }

    pub async fn meta_data(&self, order: &Order) -> Value {
        match order.version {
            Version::V1 => {
                self.get(&format!("/v0/order/{}/state", order.hash()))
                    .await
                    .expect(200)
                    .json
            }
            _ => self.order(order).await.expect(200).json["metaData"].take(),
        }
    }

    pub async fn order_status(&self, order: &Order) -> OrderStatus {
        Self::order_status_in(&self.meta_data(order).await)
    }

    /// Posts orders of one version after v1 in batches, and asserts that all are admitted.
    pub async fn admit_all(&self, orders: &[Order]) {
        for batch in orders.chunks(500) {
            let reply = self
                .post(
                    &format!("{}/orders?verdicts=true", prefix(batch[0].version)),
                    &batch.iter().map(Order::wire).collect(),
                )
                .await
                .expect(207);
            let refused = reply.json["results"]
                .as_array()
                .unwrap()
                .iter()
                .find(|result| result["status"] != 201);
            assert_eq!(refused, None);
        }
    }

    pub async fn fills_in_history(&self, order: &Order) -> usize {
        let history = self
            .get(&format!(
                "{}/order/{}/events",
                prefix(order.version),
                order.hash()
            ))
            .await
            .json;
        history["records"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|record| record["type"] == "FILL")
            .count()
    }

    /// Without the limit, which the contracts do not tell.
    pub fn order_status_in(meta_data: &Value) -> OrderStatus {
        let field = |names: [&str; 2]| names.iter().find_map(|name| meta_data[name].as_str());
        let amount = |names| {
            field(names)
                .unwrap_or_else(|| panic!("{meta_data}"))
                .parse()
                .unwrap()
        };
        OrderStatus {
            state: serde_json::from_value(meta_data["state"].clone()).unwrap(),
            filled: amount(["takerAssetFilledAmount", "takerTokenFilledAmount"]),
            remaining: amount(["remainingTakerAssetAmount", "remainingTakerAmount"]),
            fillable: amount([
                "remainingFillableTakerAssetAmount",
                "remainingFillableTakerAmount",
            ]),
            limit: None,
        }
    }

    /// The hashes in a list of records, such as `/v2/orders`.
    pub async fn listed(&self, path: &str) -> Vec<B256> {
        let page = self.get(path).await.expect(200).json;
        let hash = |record: &Value| {
            record["metaData"]["orderHash"]
                .as_str()
                .unwrap()
                .parse()
                .unwrap()
        };
        page["records"]
            .as_array()
            .unwrap()
            .iter()
            .map(hash)
            .collect()
    }

    /// The first network's entry in `/status`.
    pub async fn status(&self) -> Value {
        self.status_of(self.settings.nodes[0].network_id).await
    }

    async fn status_of(&self, network_id: u64) -> Value {
        let status = self.get("/status").await.expect(200).json;
        let mut networks = status["networks"].as_array().into_iter().flatten();
        networks
            .find(|network| network["networkId"] == network_id)
            .cloned()
            .unwrap_or_default()
    }

    /// Waits until every network stands at its node's head and no order waits for the watcher.
    pub async fn settled(&self) {
        for node in &self.settings.nodes {
            let outcome = poll(async || {
                let head = node.head().await;
                let status = self.status_of(node.network_id).await;
                let is_settled = status["block"]["hash"] == head.hash.to_string()
                    && status["pendingOrders"] == 0;
                if is_settled {
                    Ok(())
                } else {
                    Err(format!("the relayer did not reach {head:?}: {status}"))
                }
            });
            outcome.await.unwrap();
        }
    }

    /// Moves the chain on until the orders that are finished now have left memory.
    pub async fn age_out_of_memory(&self, chain: &Chain) {
        self.settled().await;
        for seconds in [20, 1_000] {
            chain.mine(260).await;
            chain.advance_time(seconds).await;
            self.settled().await;
        }
    }

    /// The Prometheus text.
    pub async fn metrics(&self) -> String {
        Reply::of(
            self.http
                .get(format!("http://{}/metrics", self.metrics_address())),
        )
        .await
        .expect(200)
        .text()
    }

    /// The sum of the metric's series that have all the labels, each written as `state="FILLABLE"`.
    pub async fn metric(&self, name: &str, labels: &[&str]) -> f64 {
        let text = self.metrics().await;
        let of_metric = |line: &&str| {
            line.strip_prefix(name)
                .is_some_and(|rest| rest.starts_with(['{', ' ']))
        };
        assert!(
            text.lines().any(|line| of_metric(&line)),
            "no metric {name}"
        );
        let series = text
            .lines()
            .filter(of_metric)
            .filter(|line| labels.iter().all(|label| line.contains(label)));
        series
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }
}

pub fn prefix(version: Version) -> &'static str {
    ["/v0", "/v2", "/v3", "/orderbook/v1"][version as usize]
}

pub fn admitted_status(order: &Order) -> u16 {
    if order.version == Version::V4 {
        200
    } else {
        201
    }
}
