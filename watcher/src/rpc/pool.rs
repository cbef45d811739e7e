//! The nodes of one network as one JSON-RPC client: failover, backoff and the request budget.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use async_trait::async_trait;
use ethers_providers::JsonRpcClient;
use metrics::{counter, describe_counter, describe_histogram, histogram};
use parking_lot::{Mutex, MutexGuard};
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::{Instant, sleep_until};

use super::{
    client::NodeClient,
    daily_budget::DailyBudget,
    endpoint::Endpoint,
    error::{RetryAction, RpcError, RpcErrorKind},
    fallback::{Fallback, Fallbacks},
    limits::SizeLimit,
    node_error::NodeError,
    settings::NodeSettings,
    transport::Transport,
};
use crate::chain::Header;

const METHODS: [&str; 13] = [
    "eth_blockNumber",
    "eth_call",
    "eth_chainId",
    "eth_createAccessList",
    "eth_gasPrice",
    "eth_getBlockByHash",
    "eth_getBlockByNumber",
    "eth_getCode",
    "eth_getLogs",
    "eth_syncing",
    "net_version",
    "rpc_modules",
    "web3_clientVersion",
];
/// Times round all the nodes. Behind a load balancer, asking again reaches another node.
const ROUNDS: usize = 3;
const WAIT_FOR_NODE: Duration = Duration::from_millis(25);
const BUDGET_BURST: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct RpcPool(Arc<Pool>);

struct Pool {
    endpoints: Vec<Arc<Endpoint>>,
    /// The node with the best head, or the one that answered last. Staying with it keeps answers consistent.
    current: AtomicUsize,
    network_id: OnceLock<u64>,
    label: Option<String>,
    timeout: Duration,
    request_interval: Duration,
    next_request_at: Mutex<Instant>,
    daily_budget: Mutex<DailyBudget>,
    batch_limit: Mutex<SizeLimit>,
    fallbacks: Fallbacks,
}

impl std::fmt::Debug for RpcPool {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Rpc")
    }
}

impl RpcPool {
    pub fn new(
        transports: Vec<Arc<dyn Transport>>,
        settings: &NodeSettings,
    ) -> Result<Self, NodeError> {
        if transports.is_empty() {
            return Err(NodeError::Settings(
                "an http:// or https:// RPC URL is needed; a WebSocket only brings new heads"
                    .into(),
            ));
        }
        let endpoints = (1..)
            .zip(transports)
            .map(|(number, transport)| Arc::new(Endpoint::new(number, transport)));
        let label = settings.network_id.map(|id| id.to_string());
        label.iter().for_each(|label| register_metrics(label));
        Ok(Self(Arc::new(Pool {
            endpoints: endpoints.collect(),
            current: AtomicUsize::new(0),
            network_id: settings
                .network_id
                .map_or_else(OnceLock::new, OnceLock::from),
            fallbacks: Fallbacks::new(label.clone()),
            label,
            timeout: settings.timeout,
            request_interval: Duration::from_secs(1)
                .checked_div(settings.requests_per_second)
                .unwrap_or_default(),
            next_request_at: Mutex::new(Instant::now()),
            daily_budget: Mutex::new(DailyBudget::new(0)),
            batch_limit: Mutex::default(),
        })))
    }

    /// In the configured order.
    pub fn clients(&self) -> Vec<NodeClient> {
        self.0
            .endpoints
            .iter()
            .map(|endpoint| NodeClient::new(self.clone(), endpoint.clone()))
            .collect()
    }

    /// How many calls the nodes take in one request.
    pub fn batch_limit(&self) -> MutexGuard<'_, SizeLimit> {
        self.0.batch_limit.lock()
    }

    /// The count of all requests, and the limit on it.
    pub fn daily_budget(&self) -> MutexGuard<'_, DailyBudget> {
        self.0.daily_budget.lock()
    }

    pub fn fall_back(&self, kind: Fallback, cause: impl std::fmt::Display) {
        self.0.fallbacks.note(kind, cause);
    }

    /// The configured network, or else the first that a node named.
    pub fn network_id_or(&self, found: u64) -> u64 {
        *self.0.network_id.get_or_init(|| found)
    }

    pub async fn check_networks(&self) -> Result<u64, NodeError> {
        let checks =
            futures::future::join_all(self.clients().iter().map(NodeClient::check_network)).await;
        let telling = checks.into_iter().max_by_key(|check| {
            check
                .as_ref()
                .map_or_else(|error| 2 * u8::from(error.is_permanent()), |_| 1)
        });
        telling.unwrap_or(Err(NodeError::Settings("no RPC URL is set".into())))
    }

    pub fn is_current(&self, client: &NodeClient) -> bool {
        self.0.current.load(Relaxed) == client.endpoint().number - 1
    }

    pub fn prefer(&self, client: &NodeClient) {
        self.0.current.store(client.endpoint().number - 1, Relaxed);
    }

    /// Makes the next request go to another node first.
    pub fn distrust_current(&self) {
        self.0.current.store(
            (self.0.current.load(Relaxed) + 1) % self.0.endpoints.len(),
            Relaxed,
        );
    }

    /// Tries one node after the other until one succeeds.
    pub async fn with_failover<T, F>(
        &self,
        attempt: impl Fn(NodeClient) -> F,
    ) -> Result<T, RpcError>
    where
        F: Future<Output = Result<T, RpcError>>,
    {
        let started = Instant::now();
        let mut telling = None::<RpcError>;
        for _ in 0..ROUNDS {
            let mut clients = self.clients();
            let now = Instant::now();
            clients.rotate_left(self.0.current.load(Relaxed));
            clients.sort_by_cached_key(|client| client.endpoint().rests_until().max(now));
            for client in clients {
                if client.endpoint().rests_until() > Instant::now() {
                    sleep_until(client.endpoint().rests_until()).await;
                }
                let was_current = self.is_current(&client);
                match attempt(client.clone()).await {
                    Ok(result) => {
                        // Another node may have been chosen meanwhile for its head.
                        if !was_current {
                            self.prefer(&client);
                        }
                        return Ok(result);
                    }
                    // What a live node says outranks another's being down.
                    Err(failure)
                        if telling.is_some() && failure.retry_action() == RetryAction::BackOff => {}
                    Err(failure) => telling = Some(failure),
                }
            }
            let may_pass = |failure: &RpcError| {
                matches!(
                    failure.retry_action(),
                    RetryAction::Wait | RetryAction::BackOff
                )
            };
            if !telling.as_ref().is_some_and(may_pass) || started.elapsed() > self.0.timeout {
                break;
            }
            tokio::time::sleep(WAIT_FOR_NODE).await;
        }
        Err(telling.unwrap_or(RpcError::new(
            RpcErrorKind::Unreachable,
            "no RPC URL is set",
        )))
    }

    /// A header from any node. `block` is a number in hex, or `latest`.
    pub async fn header(&self, block: &str) -> Result<Header, RpcError> {
        self.with_failover(|client| async move { client.header(block).await })
            .await
    }

    /// Callers are few and each waits its turn, so the debt stays bounded.
    pub async fn spend_budget(&self) {
        let now = Instant::now();
        let turn = {
            let mut next = self.0.next_request_at.lock();
            *next = (*next).max(now) + self.0.request_interval;
            next.checked_sub(BUDGET_BURST).unwrap_or(now)
        };
        if turn > now {
            sleep_until(turn).await;
        }
    }

    pub fn count_request(&self, method: &str, took: Duration, failure: Option<&RpcError>) {
        // No provider bills a request that did not reach it.
        if failure.is_none_or(|failure| failure.kind != RpcErrorKind::Unreachable) {
            self.daily_budget().spend();
        }
        let Some(network) = &self.0.label else { return };
        let labels = [("network", network.clone()), ("method", method.to_owned())];
        counter!("sra_rpc_requests_total", &labels).increment(1);
        histogram!("sra_rpc_seconds", &labels).record(took);
        if let Some(kind) = failure.map(|failure| failure.retry_action().label()) {
            counter!("sra_rpc_errors_total", "network" => network.clone(), "kind" => kind)
                .increment(1);
        }
    }
}

#[async_trait]
impl JsonRpcClient for RpcPool {
    type Error = RpcError;

    async fn request<T, R>(&self, method: &str, params: T) -> Result<R, RpcError>
    where
        T: std::fmt::Debug + Serialize + Send + Sync,
        R: DeserializeOwned + Send,
    {
        let params = &serde_json::to_value(&params)
            .map_err(|error| RpcError::new(RpcErrorKind::Other, error.to_string()))?;
        self.with_failover(|client| async move { client.request(method, params).await })
            .await
    }
}

fn register_metrics(network: &str) {
    describe_counter!("sra_rpc_requests_total", "Round trips to nodes, by method.");
    describe_counter!(
        "sra_rpc_errors_total",
        "Round trips that failed, by what is done about it."
    );
    describe_histogram!(
        "sra_rpc_seconds",
        "Time for a round trip to a node, by method."
    );
    for method in METHODS {
        let labels = [
            ("network", network.to_owned()),
            ("method", method.to_owned()),
        ];
        counter!("sra_rpc_requests_total", &labels).increment(0);
        let _ = histogram!("sra_rpc_seconds", &labels);
    }
    for remedy in [
        RetryAction::BackOff,
        RetryAction::Wait,
        RetryAction::Pruned,
        RetryAction::Shrink,
    ] {
        counter!("sra_rpc_errors_total", "network" => network.to_owned(), "kind" => remedy.label())
            .increment(0);
    }
}
