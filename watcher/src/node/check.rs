//! Tries what each node can do, for `sra-relayer node check`.

use std::time::Duration;

use serde_json::{Value, json};
use sra_events::Block;
use sra_projector::unix_now_ms;
use sra_protocol::Address;

use super::Node;
use crate::{
    multicall::{
        batches::MAX_CALLS,
        program::{CallJob, CallOutcome, GAS_PER_CALL},
    },
    rpc::{
        capabilities::Capabilities,
        client::NodeClient,
        error::{RetryAction, RpcError, RpcErrorKind},
        heads::NodeHead,
        limits::{LimitCheck, check_for_limit},
        subscription::{self, Socket},
    },
};

/// The largest job: a tried transfer, with its three readings.
const LEAST_GAS: u64 = 6 * GAS_PER_CALL;
const RANGES: [u64; 7] = [10_000, 2_000, 1_000, 500, 100, 10, 1];
const STATE_DEPTHS: [u64; 4] = [1_000, 120, 16, 1];
/// Nodes that are asked at once may be a few blocks apart on a quick chain.
const BLOCKS_APART_BY_CHANCE: u64 = 8;
const SOCKET_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Fine,
    /// The relayer works, at a price.
    Costly,
    /// The relayer cannot use the node as it is.
    Unusable,
}

#[derive(Debug, Clone)]
pub struct Finding {
    pub topic: &'static str,
    pub found: String,
    pub severity: Severity,
    /// What to change. Empty where all is fine.
    pub advice: &'static str,
}

/// No text in it holds a URL.
#[derive(Debug, Clone)]
pub struct Report {
    /// Such as `node 1` or `socket 1`.
    pub name: String,
    pub findings: Vec<Finding>,
}

impl Report {
    fn fine(&mut self, topic: &'static str, found: impl ToString) {
        self.add(topic, found, Severity::Fine, "");
    }

    fn add(
        &mut self,
        topic: &'static str,
        found: impl ToString,
        severity: Severity,
        advice: &'static str,
    ) {
        self.findings.push(Finding {
            topic,
            found: found.to_string(),
            severity,
            advice,
        });
    }

    fn has(&mut self, topic: &'static str, has: bool, advice: &'static str) {
        if has {
            self.fine(topic, "yes")
        } else {
            self.add(topic, "no", Severity::Costly, advice)
        }
    }
}

impl Node {
    /// One report for each URL: the HTTP ones in order, then the sockets.
    pub async fn check(&self) -> Vec<Report> {
        let clients = self.rpc().clients();
        let head_state =
            futures::future::join_all(clients.iter().map(|client| client.sight(self.max_head_age)))
                .await;
        let best = head_state
            .iter()
            .flatten()
            .map(|node_head| node_head.header.block.number)
            .max()
            .unwrap_or(0);
        let checks = clients
            .iter()
            .zip(head_state)
            .map(|(client, node_head)| check(client, node_head, best));
        let mut reports = futures::future::join_all(checks).await;
        for (number, Socket { url, .. }) in (1..).zip(&self.sockets) {
            let mut report = Report {
                name: format!("socket {number}"),
                findings: Vec::new(),
            };
            let advice =
                "check its URL and password; until then a new block waits for the next poll";
            report.has(
                "new heads",
                subscription::works(url, SOCKET_PATIENCE).await,
                advice,
            );
            reports.push(report);
        }
        reports
    }
}

async fn check(
    client: &NodeClient,
    node_head: Result<NodeHead, RpcError>,
    best_height: u64,
) -> Report {
    let mut report = Report {
        name: format!("node {}", client.endpoint().number),
        findings: Vec::new(),
    };
    let NodeHead { header, lag } = match node_head {
        Ok(node_head) => node_head,
        Err(failure) => {
            report.add(
                "head",
                failure,
                Severity::Unusable,
                "correct its URL, or start it",
            );
            return report;
        }
    };
    report.fine(
        "client",
        client.client_version().await.unwrap_or("not told".into()),
    );
    let ids = [
        client.id_by("net_version").await,
        client.id_by("eth_chainId").await,
    ];
    let [network, chain] = ids.map(|id| id.map_or("not told".into(), |id| id.to_string()));
    report.fine(
        "network",
        format!("net_version {network}, eth_chainId {chain}"),
    );

    let head = header.block;
    let age = (unix_now_ms() / 1000).saturating_sub(header.block.timestamp);
    let behind = best_height.saturating_sub(head.number);
    let found = format!(
        "block {}, {age} s old, {behind} behind the best node",
        head.number
    );
    match lag.filter(|lag| lag.is_certain) {
        Some(lag) => {
            let advice =
                "let it catch up; on a chain that mines only on demand, set max_head_age_s = 0";
            report.add(
                "head",
                format!("{found}: {}", lag.cause),
                Severity::Unusable,
                advice,
            );
        }
        None if behind > BLOCKS_APART_BY_CHANCE => {
            report.add("head", found, Severity::Unusable, "let it catch up")
        }
        None => report.fine("head", found),
    }
    if let Err(failure) = check_calls(client, &head, &mut report).await {
        report.add(
            "calls",
            failure,
            Severity::Unusable,
            "allow eth_call, with 6,000,000 gas or more",
        );
    }
    check_logs(client, &head, &mut report).await;
    report
}

/// Fails only if the request does so again, so that one passing error is not reported as a limit.
async fn try_twice<T, Answer, Smaller>(
    request: impl Fn() -> Answer,
    smaller: impl FnOnce() -> Smaller,
) -> Result<(), RpcError>
where
    Answer: Future<Output = Result<T, RpcError>>,
    Smaller: Future<Output = Result<T, RpcError>>,
{
    match check_for_limit(request, smaller, true).await? {
        LimitCheck::Passed(_) => Ok(()),
        LimitCheck::OverLimit(failure) => Err(failure),
    }
}

async fn check_calls(
    client: &NodeClient,
    head: &Block,
    report: &mut Report,
) -> Result<(), RpcError> {
    let capabilities @ Capabilities {
        calls_by_hash,
        overrides,
    } = client.survey_again(head).await?;
    report.has(
        "calls by block hash",
        calls_by_hash,
        "a node with EIP-1898 saves a request for each call",
    );
    report.has(
        "state overrides",
        overrides,
        "a node that has them saves about three requests for each maker and token",
    );

    let least = CallJob::gas_left();
    let outcomes = client.run_with(capabilities, head, &[&least]).await?;
    match outcomes
        .iter()
        .flatten()
        .copied()
        .find_map(CallOutcome::number)
        .unwrap_or_default()
        .saturating_to()
    {
        gas @ ..LEAST_GAS => report.add(
            "gas for a call",
            gas,
            Severity::Unusable,
            "raise its cap (geth: --rpc.gascap) to 50000000",
        ),
        gas => report.fine(
            "gas for a call",
            format!("about {} million", gas.div_ceil(1_000_000)),
        ),
    }
    let full = CallJob::read(Address::ZERO, vec![0; 68]);
    let full_batch = [&full; MAX_CALLS];
    let least_batch = [&least];
    let run = |jobs| client.run_with(capabilities, head, jobs);
    let takes_full = try_twice(|| run(&full_batch[..]), || run(&least_batch[..]))
        .await
        .is_ok();
    report.has(
        "400 readings at once",
        takes_full,
        "raise its caps on gas and on a request's size; batches shrink to fit",
    );

    let mut kept = 0;
    for depth in STATE_DEPTHS.map(|depth| depth.min(head.number)) {
        let old = client
            .header(&format!("{:#x}", head.number - depth))
            .await?
            .block;
        if client.run_with(capabilities, &old, &[&least]).await.is_ok() {
            kept = depth;
            break;
        }
    }
    let is_enough = kept >= STATE_DEPTHS[2].min(head.number);
    let (severity, advice) = if is_enough {
        (Severity::Fine, "")
    } else {
        (Severity::Costly, "keep the state of 128 blocks")
    };
    report.add(
        "state",
        format!("of at least {kept} earlier blocks"),
        severity,
        advice,
    );
    Ok(())
}

async fn check_logs(client: &NodeClient, head: &Block, report: &mut Report) {
    let range = |blocks: u64| {
        let from = head.number.saturating_sub(blocks - 1);
        json!({ "fromBlock": format!("{from:#x}"), "toBlock": format!("{:#x}", head.number) })
    };
    let of_nobody = |blocks: u64| {
        let mut filter = range(blocks);
        filter["address"] = json!([Address::ZERO]);
        filter
    };
    let ask = |filter: Value| async move {
        client
            .request::<Value>("eth_getLogs", &json!([filter]))
            .await
    };
    match try_twice(|| ask(range(1)), || ask(of_nobody(1))).await {
        Ok(_) => report.fine("logs without an address", "yes"),
        Err(failure) => {
            let found = if failure.kind == RpcErrorKind::Addresses {
                "no".into()
            } else {
                format!("no: {failure}")
            };
            let advice = "use a node that gives all logs, or funds that move under another contract's log wait for the sweep";
            report.add("logs without an address", found, Severity::Costly, advice);
        }
    }
    let mut last_failure = None;
    for blocks in RANGES.map(|blocks| blocks.min(head.number + 1)) {
        let Err(failure) = try_twice(|| ask(of_nobody(blocks)), || ask(of_nobody(1))).await else {
            let is_capped = last_failure
                .is_some_and(|failure: RpcError| failure.retry_action() != RetryAction::Pruned);
            let found = format!(
                "{} {blocks} blocks a request",
                if is_capped { "capped, but" } else { "at least" }
            );
            let (severity, advice) = if is_capped && blocks < RANGES[4] {
                (
                    Severity::Costly,
                    "a higher cap makes restarts cheaper, and histories follow sooner",
                )
            } else {
                (Severity::Fine, "")
            };
            return report.add("log range", found, severity, advice);
        };
        last_failure = Some(failure);
    }
    let found = last_failure
        .map(|failure| failure.to_string())
        .unwrap_or_default();
    report.add(
        "log range",
        found,
        Severity::Unusable,
        "allow eth_getLogs; without it every block means reading the whole book",
    );
}
