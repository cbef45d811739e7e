//! Tries what each node can do, for `sra-relayer node check`.

use std::time::Duration;

use futures::future::join_all;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::Address;

use super::{connection::Node, report::Report};
use crate::{
    chain::Lag,
    multicall::{
        batches::MAX_CALLS,
        detect, execution,
        job::{CallJob, GAS_PER_CALL},
    },
    rpc::{
        capabilities::Capabilities,
        client::NodeClient,
        error::{RpcError, RpcErrorKind},
        limits::{LimitCheck, check_for_limit},
        node_head::{self, NodeHead},
        subscription::HeadSubscription,
        wire::to_quantity,
    },
};

/// The gas that the largest job needs, which is a simulated transfer with the reads around it.
const MIN_GAS: u64 = 6 * GAS_PER_CALL;

/// The size of the call data of a getter with two arguments, such as `allowance`.
const TYPICAL_CALL_BYTES: usize = 68;

/// The lengths of the ranges of logs that are tried, until one passes.
const LOG_RANGES: [u64; 7] = [10_000, 2_000, 1_000, 500, 100, 10, 1];

/// A cap on ranges of logs that is below this is costly.
const MIN_LOG_RANGE: u64 = 100;

/// The depths below the head at which a call is tried, until one passes.
const STATE_DEPTHS: [u64; 4] = [1_000, 120, 16, 1];

/// A node that keeps the state of fewer blocks than this is costly.
const MIN_STATE_DEPTH: u64 = 16;

/// Nodes that are asked at the same moment may be this many blocks apart on a fast chain.
const BLOCKS_APART_BY_CHANCE: u64 = 8;

/// How long a WebSocket gets to confirm a subscription.
const SUBSCRIPTION_TIME_LIMIT: Duration = Duration::from_secs(10);

/// What is reported when a node does not answer a question about itself.
const NOT_TOLD: &str = "not told";

impl Node {
    /// Tries what each node can do.
    ///
    /// It returns one report for each URL: first the HTTP ones in order, and then the WebSockets.
    pub async fn check(&self) -> Vec<Report> {
        let clients = self.rpc().clients();
        let head_requests = clients
            .iter()
            .map(|client| node_head::fetch(client, self.max_head_age));
        let heads = join_all(head_requests).await;

        let heights = heads.iter().flatten().map(|head| head.header.block.number);
        let best_height = heights.max().unwrap_or(0);

        let checks = clients
            .iter()
            .zip(heads)
            .map(|(client, head)| check_node(client, head, best_height));
        let mut reports = join_all(checks).await;

        for (number, subscription) in (1..).zip(&self.subscriptions) {
            reports.push(check_socket(number, subscription).await);
        }
        reports
    }
}

async fn check_socket(number: usize, subscription: &HeadSubscription) -> Report {
    let works = subscription.works(SUBSCRIPTION_TIME_LIMIT).await;

    let mut report = Report::new(format!("socket {number}"));
    let advice = "check its URL and password; until then a new block waits for the next poll";
    report.feature("new heads", works, advice);
    report
}

async fn check_node(
    client: &NodeClient,
    head: Result<NodeHead, RpcError>,
    best_height: u64,
) -> Report {
    let mut report = Report::new(format!("node {}", client.number()));
    let head = match head {
        Ok(head) => head,
        Err(error) => {
            report.unusable("head", error, "correct its URL, or start it");
            return report;
        }
    };

    let mut check = NodeCheck {
        client,
        head: head.header.block,
        report,
    };
    check.identity().await;
    check.lag(head.lag, best_height);
    if let Err(error) = check.calls().await {
        let advice = "allow eth_call, with 6,000,000 gas or more";
        check.report.unusable("calls", error, advice);
    }
    check.logs_without_address().await;
    check.log_range().await;
    check.report
}

/// The checks of one node that has given its head. Each adds its findings to the report.
struct NodeCheck<'a> {
    client: &'a NodeClient,
    head: Block,
    report: Report,
}

impl NodeCheck<'_> {
    /// Reports the node's software and its network.
    async fn identity(&mut self) {
        let version = self.client.client_version().await;
        let version = version.as_deref().unwrap_or(NOT_TOLD);
        self.report.fine("client", version);

        let network_id = id_as_text(self.client.net_version().await);
        let chain_id = id_as_text(self.client.chain_id().await);
        let found = format!("net_version {network_id}, eth_chainId {chain_id}");
        self.report.fine("network", found);
    }

    /// Reports how far the node's head is behind the clock and behind the other nodes.
    fn lag(&mut self, lag: Option<Lag>, best_height: u64) {
        let height = self.head.number;
        let age = node_head::age_in_seconds(&self.head);
        let behind = best_height.saturating_sub(height);
        let found = format!("block {height}, {age} s old, {behind} behind the best node");

        if let Some(lag) = lag
            && lag.is_certain
        {
            let found = format!("{found}: {}", lag.cause);
            let advice =
                "let it catch up; on a chain that mines only on demand, set max_head_age_s = 0";
            self.report.unusable("head", found, advice);
        } else if behind > BLOCKS_APART_BY_CHANCE {
            self.report.unusable("head", found, "let it catch up");
        } else {
            self.report.fine("head", found);
        }
    }

    /// Reports how the node takes calls. An error means that it runs none.
    async fn calls(&mut self) -> Result<(), RpcError> {
        let capabilities = detect::refresh_capabilities(self.client, &self.head).await?;
        self.report.feature(
            "calls by block hash",
            capabilities.calls_by_hash,
            "a node with EIP-1898 saves a request for each call",
        );
        self.report.feature(
            "state overrides",
            capabilities.overrides,
            "a node that has them saves about three requests for each maker and token",
        );

        self.gas_cap(capabilities).await?;
        self.full_batch(capabilities).await;
        self.kept_state(capabilities).await
    }

    /// Reports how much gas the node gives to an `eth_call`.
    async fn gas_cap(&mut self, capabilities: Capabilities) -> Result<(), RpcError> {
        let job = CallJob::gas_left();
        let outcomes = execution::run(self.client, capabilities, &self.head, &[&job]).await?;
        let gas_left = outcomes.iter().flatten().find_map(|call| call.number());
        let gas: u64 = gas_left.unwrap_or_default().saturating_to();

        let topic = "gas for a call";
        if gas < MIN_GAS {
            let advice = "raise its cap (geth: --rpc.gascap) to 50000000";
            self.report.unusable(topic, gas, advice);
        } else {
            let millions = gas.div_ceil(1_000_000);
            self.report.fine(topic, format!("about {millions} million"));
        }
        Ok(())
    }

    /// Reports whether the node takes the largest batch of calls that the relayer sends.
    async fn full_batch(&mut self, capabilities: Capabilities) {
        let typical_job = CallJob::read(Address::ZERO, vec![0; TYPICAL_CALL_BYTES]);
        let full_batch = [&typical_job; MAX_CALLS];
        let smallest_job = CallJob::gas_left();
        let smallest_batch = [&smallest_job];

        let result = try_twice(
            || execution::run(self.client, capabilities, &self.head, &full_batch),
            || execution::run(self.client, capabilities, &self.head, &smallest_batch),
        )
        .await;
        self.report.feature(
            "400 readings at once",
            result.is_ok(),
            "raise its caps on gas and on a request's size; batches shrink to fit",
        );
    }

    /// Reports how many blocks below its head the node can still run a call.
    async fn kept_state(&mut self, capabilities: Capabilities) -> Result<(), RpcError> {
        let depth = self.deepest_state(capabilities).await?;

        let found = format!("of at least {depth} earlier blocks");
        if depth >= MIN_STATE_DEPTH.min(self.head.number) {
            self.report.fine("state", found);
        } else {
            let advice = "keep the state of 128 blocks";
            self.report.costly("state", found, advice);
        }
        Ok(())
    }

    /// Returns the greatest of [`STATE_DEPTHS`] at which a call passes, or 0 if there is none.
    async fn deepest_state(&self, capabilities: Capabilities) -> Result<u64, RpcError> {
        let job = CallJob::gas_left();
        for depth in STATE_DEPTHS {
            let depth = depth.min(self.head.number);
            let number = self.head.number - depth;
            let block = self.client.header_by_number(number).await?.block;

            let result = execution::run(self.client, capabilities, &block, &[&job]).await;
            if result.is_ok() {
                return Ok(depth);
            }
        }
        Ok(0)
    }

    /// Reports whether the node gives all logs of a block.
    async fn logs_without_address(&mut self) {
        let result = try_twice(
            || self.request_logs(self.filter_for_all_logs(1)),
            || self.request_logs(self.filter_for_no_logs(1)),
        )
        .await;

        let topic = "logs without an address";
        let advice = "use a node that gives all logs, \
                      or funds that move under another contract's log wait for the sweep";
        match result {
            Ok(()) => self.report.fine(topic, "yes"),
            Err(error) if error.kind == RpcErrorKind::AddressFilter => {
                self.report.costly(topic, "no", advice);
            }
            Err(error) => self.report.costly(topic, format!("no: {error}"), advice),
        }
    }

    /// Reports the longest of [`LOG_RANGES`] that the node answers.
    async fn log_range(&mut self) {
        let mut last_error: Option<RpcError> = None;
        for blocks in LOG_RANGES {
            let blocks = blocks.min(self.head.number + 1);
            let result = try_twice(
                || self.request_logs(self.filter_for_no_logs(blocks)),
                || self.request_logs(self.filter_for_no_logs(1)),
            )
            .await;

            match result {
                Ok(()) => {
                    // A longer range that only reached into pruned history shows no cap.
                    let is_capped = last_error.is_some_and(|error| !error.is_pruned());
                    self.report_passing_range(blocks, is_capped);
                    return;
                }
                Err(error) => last_error = Some(error),
            }
        }

        let found = last_error.map(|error| error.to_string());
        let advice = "allow eth_getLogs; without it every block means reading the whole book";
        self.report
            .unusable("log range", found.unwrap_or_default(), advice);
    }

    fn report_passing_range(&mut self, blocks: u64, is_capped: bool) {
        let found = if is_capped {
            format!("capped, but {blocks} blocks a request")
        } else {
            format!("at least {blocks} blocks a request")
        };

        if is_capped && blocks < MIN_LOG_RANGE {
            let advice = "a higher cap makes restarts cheaper, and histories follow sooner";
            self.report.costly("log range", found, advice);
        } else {
            self.report.fine("log range", found);
        }
    }

    /// Returns a filter for all logs of this many blocks up to the head.
    fn filter_for_all_logs(&self, blocks: u64) -> Value {
        let to = self.head.number;
        let from = to.saturating_sub(blocks - 1);
        json!({ "fromBlock": to_quantity(from), "toBlock": to_quantity(to) })
    }

    /// Returns a filter for this many blocks up to the head, and for an account that has no logs.
    fn filter_for_no_logs(&self, blocks: u64) -> Value {
        let mut filter = self.filter_for_all_logs(blocks);
        filter["address"] = json!([Address::ZERO]);
        filter
    }

    async fn request_logs(&self, filter: Value) -> Result<Value, RpcError> {
        self.client.request("eth_getLogs", &json!([filter])).await
    }
}

fn id_as_text(answer: Result<u64, RpcError>) -> String {
    match answer {
        Ok(id) => id.to_string(),
        Err(_) => NOT_TOLD.to_owned(),
    }
}

/// Makes `request`, and if it fails, makes `smaller` and then `request` again.
///
/// So a single transient error is not reported as a limit.
async fn try_twice<T, Request, Smaller>(
    request: impl Fn() -> Request,
    smaller: impl FnOnce() -> Smaller,
) -> Result<(), RpcError>
where
    Request: Future<Output = Result<T, RpcError>>,
    Smaller: Future<Output = Result<T, RpcError>>,
{
    let expects_limit = true;
    match check_for_limit(request, smaller, expects_limit).await? {
        LimitCheck::Passed(_) => Ok(()),
        LimitCheck::OverLimit(error) => Err(error),
    }
}
