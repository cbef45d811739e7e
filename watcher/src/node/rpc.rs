//! The JSON-RPC client under ethers' `Provider`: failover, backoff and the request budget.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use async_trait::async_trait;
use ethers_core::types::U64;
use ethers_providers::JsonRpcClient;
use metrics::{counter, describe_counter, describe_histogram, histogram};
use parking_lot::Mutex;
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::{Instant, sleep_until};

use super::{
    NodeError, NodeSettings,
    endpoint::Endpoint,
    failure::{Failure, Remedy},
};
use crate::chain::ChainError;

const METHODS: [&str; 6] =
    ["eth_blockNumber", "eth_call", "eth_getBlockByHash", "eth_getBlockByNumber", "eth_getLogs", "net_version"];
/// Times round all the nodes. Behind a load balancer, asking again reaches another node.
const ROUNDS: usize = 3;
const WAIT_FOR_NODE: Duration = Duration::from_millis(25);
/// While the head stands still, the other nodes are asked for theirs this often.
const SCOUT_EVERY: Duration = Duration::from_secs(3);
const BUDGET_BURST: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Rpc(Arc<Pool>);

struct Pool {
    endpoints: Vec<Endpoint>,
    /// The node that answered last. Staying with it keeps answers consistent.
    current: AtomicUsize,
    network_id: OnceLock<u64>,
    label: Option<String>,
    timeout: Duration,
    request_interval: Duration,
    next_request_at: Mutex<Instant>,
    /// The latest head's number, and when it changed or other nodes were last asked.
    progress: Mutex<(u64, Instant)>,
}

impl std::fmt::Debug for Rpc {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Rpc")
    }
}

impl Rpc {
    pub fn new(urls: &[String], settings: &NodeSettings) -> Result<Self, NodeError> {
        if urls.is_empty() {
            return Err(NodeError::Settings(
                "an http:// or https:// RPC URL is needed; a WebSocket only wakes the poll".into(),
            ));
        }
        let client =
            reqwest::Client::builder().timeout(settings.timeout).redirect(reqwest::redirect::Policy::none()).build();
        let client = client.map_err(|error| NodeError::Settings(format!("the HTTP client cannot start: {error}")))?;
        let endpoints = (1..)
            .zip(urls)
            .map(|(number, url)| Endpoint::new(number, url, client.clone()))
            .collect::<Result<_, _>>()?;
        let label = settings.network_id.map(|id| id.to_string());
        label.iter().for_each(|label| register_metrics(label));
        Ok(Self(Arc::new(Pool {
            endpoints,
            current: AtomicUsize::new(0),
            network_id: settings.network_id.map_or_else(OnceLock::new, OnceLock::from),
            label,
            timeout: settings.timeout,
            request_interval: Duration::from_secs(1).checked_div(settings.requests_per_second).unwrap_or_default(),
            next_request_at: Mutex::new(Instant::now()),
            progress: Mutex::new((0, Instant::now())),
        })))
    }

    pub async fn check_networks(&self) -> Result<u64, NodeError> {
        let checks =
            futures::future::join_all(self.0.endpoints.iter().map(|endpoint| self.0.check_network(endpoint))).await;
        let telling = checks
            .into_iter()
            .max_by_key(|check| check.as_ref().map_or_else(|error| 2 * u8::from(error.is_permanent()), |_| 1));
        telling.unwrap_or(Err(NodeError::Settings("no RPC URL is set".into())))
    }

    /// Makes the next request go to another node first.
    pub fn distrust_current(&self) {
        self.0.current.store((self.0.current.load(Relaxed) + 1) % self.0.endpoints.len(), Relaxed);
    }

    /// A node can answer and yet be stuck, so a head that stands still sends a scout to the others.
    pub fn note_head(&self, number: u64) {
        let mut progress = self.0.progress.lock();
        let is_stalled = progress.0 == number;
        if !is_stalled || progress.1.elapsed() >= SCOUT_EVERY {
            *progress = (number, Instant::now());
            let others =
                (0..self.0.endpoints.len()).filter(|index| is_stalled && *index != self.0.current.load(Relaxed));
            for (index, pool) in others.map(|index| (index, self.0.clone())) {
                tokio::spawn(async move {
                    let theirs = pool.ask::<U64>(&pool.endpoints[index], "eth_blockNumber", "[]").await;
                    if theirs.is_ok_and(|theirs| theirs.as_u64() > pool.progress.lock().0) {
                        pool.current.store(index, Relaxed);
                    }
                });
            }
        }
    }
}

impl Pool {
    async fn check_network(&self, endpoint: &Endpoint) -> Result<u64, NodeError> {
        let found = match endpoint.known_network() {
            Some(known) => known,
            None => {
                let id: serde_json::Value =
                    self.send(endpoint, "net_version", "[]").await.map_err(|failure| ChainError(failure.0))?;
                let parse = |text: &str| {
                    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16)).ok()
                };
                id.as_u64()
                    .or(id.as_str().and_then(parse))
                    .ok_or(ChainError(format!("node {}: unreachable: it names no network", endpoint.number)))?
            }
        };
        let expected = *self.network_id.get_or_init(|| found);
        if found != expected {
            return Err(NodeError::WrongNetwork { node: endpoint.number, found, expected });
        }
        endpoint.note_network(found);
        Ok(found)
    }

    async fn ask<R: DeserializeOwned>(&self, endpoint: &Endpoint, method: &str, params: &str) -> Result<R, Failure> {
        self.check_network(endpoint).await.map_err(|error| {
            endpoint.rest();
            Failure(if error.is_permanent() { format!("another network: {error}") } else { error.to_string() })
        })?;
        let outcome = self.send(endpoint, method, params).await;
        match &outcome {
            Ok(_) => endpoint.note_success(),
            Err(failure) if Remedy::of(&failure.0) == Remedy::BackOff => endpoint.rest(),
            Err(_) => {}
        }
        outcome
    }

    async fn send<R: DeserializeOwned>(&self, endpoint: &Endpoint, method: &str, params: &str) -> Result<R, Failure> {
        self.spend_budget().await;
        let started = Instant::now();
        let result =
            endpoint.send(format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}","params":{params}}}"#)).await;
        let outcome = result.and_then(|result| {
            serde_json::from_str(result.get())
                .map_err(|_| Failure(format!("node {}: its answer to {method} is malformed", endpoint.number)))
        });
        if let Some(network) = &self.label {
            let labels = [("network", network.clone()), ("method", method.to_owned())];
            counter!("sra_rpc_requests_total", &labels).increment(1);
            histogram!("sra_rpc_seconds", &labels).record(started.elapsed());
            if let Err(failure) = &outcome {
                counter!("sra_rpc_errors_total", "network" => network.clone(), "kind" => Remedy::of(&failure.0).label()).increment(1);
            }
        }
        outcome
    }

    /// Callers are few and each waits its turn, so the debt stays bounded.
    async fn spend_budget(&self) {
        let now = Instant::now();
        let turn = {
            let mut next = self.next_request_at.lock();
            *next = (*next).max(now) + self.request_interval;
            next.checked_sub(BUDGET_BURST).unwrap_or(now)
        };
        if turn > now {
            sleep_until(turn).await;
        }
    }
}

#[async_trait]
impl JsonRpcClient for Rpc {
    type Error = Failure;

    async fn request<T, R>(&self, method: &str, params: T) -> Result<R, Failure>
    where
        T: std::fmt::Debug + Serialize + Send + Sync,
        R: DeserializeOwned + Send,
    {
        let (pool, started) = (&self.0, Instant::now());
        let params = serde_json::to_string(&params).map_err(|error| Failure(error.to_string()))?;
        let mut telling: Option<Failure> = None;
        for _ in 0..ROUNDS {
            let (first, count) = (pool.current.load(Relaxed), pool.endpoints.len());
            let mut order: Vec<_> = (first..first + count).map(|index| index % count).collect();
            let now = Instant::now();
            order.sort_by_cached_key(|index| pool.endpoints[*index].rests_until().max(now));
            for index in order {
                let endpoint = &pool.endpoints[index];
                if endpoint.rests_until() > Instant::now() {
                    sleep_until(endpoint.rests_until()).await;
                }
                match pool.ask(endpoint, method, &params).await {
                    Ok(result) => {
                        pool.current.store(index, Relaxed);
                        return Ok(result);
                    }
                    // What a live node says outranks another's being down.
                    Err(failure) if telling.is_some() && Remedy::of(&failure.0) == Remedy::BackOff => {}
                    Err(failure) => telling = Some(failure),
                }
            }
            let may_pass = telling
                .as_ref()
                .is_some_and(|failure| matches!(Remedy::of(&failure.0), Remedy::Wait | Remedy::BackOff));
            if !may_pass || started.elapsed() > pool.timeout {
                break;
            }
            tokio::time::sleep(WAIT_FOR_NODE).await;
        }
        Err(telling.unwrap_or(Failure("no RPC URL is set".into())))
    }
}

fn register_metrics(network: &str) {
    describe_counter!("sra_rpc_requests_total", "Round trips to nodes, by method.");
    describe_counter!("sra_rpc_errors_total", "Round trips that failed, by what is done about it.");
    describe_histogram!("sra_rpc_seconds", "Time for a round trip to a node, by method.");
    for method in METHODS {
        let labels = [("network", network.to_owned()), ("method", method.to_owned())];
        counter!("sra_rpc_requests_total", &labels).increment(0);
        let _ = histogram!("sra_rpc_seconds", &labels);
    }
    for remedy in [Remedy::BackOff, Remedy::Wait, Remedy::Pruned, Remedy::Shrink] {
        counter!("sra_rpc_errors_total", "network" => network.to_owned(), "kind" => remedy.label()).increment(0);
    }
}
