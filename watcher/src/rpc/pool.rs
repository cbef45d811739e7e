//! The nodes of one network as one JSON-RPC client, which fails over from one node to the next.

use std::{
    fmt::{self, Debug, Display},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use async_trait::async_trait;
use ethers_providers::JsonRpcClient;
use futures::future::join_all;
use parking_lot::{Mutex, MutexGuard};
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::{Instant, sleep, sleep_until};

use super::{
    client::NodeClient,
    context::NetworkContext,
    daily_budget::DailyBudget,
    endpoint::Endpoint,
    error::{RetryAction, RpcError, RpcErrorKind},
    fallback::Fallback,
    limits::SizeLimit,
    node_error::NodeError,
    settings::NodeSettings,
    transport::Transport,
};
use crate::chain::Header;

/// The most times that a request is tried on each node. Behind a load balancer, asking the same URL
/// again reaches another node.
const MAX_ROUNDS: usize = 3;
const PAUSE_BETWEEN_ROUNDS: Duration = Duration::from_millis(25);

/// The cause of an error that cannot occur, since a pool has at least one node.
const NO_NODES: &str = "no RPC URL is set";

/// A handle for requests to any of a network's nodes. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct RpcPool {
    inner: Arc<PoolInner>,
}

struct PoolInner {
    /// The nodes in the configured order. There is at least one.
    clients: Vec<NodeClient>,
    /// The index of the node that is asked first: the one with the best head, or the one that
    /// answered last. Staying with one node keeps answers consistent.
    preferred: AtomicUsize,
    context: Arc<NetworkContext>,
    /// A request that has taken longer than this starts no further round.
    timeout: Duration,
    batch_limit: Mutex<SizeLimit>,
}

impl RpcPool {
    /// Creates a pool with one node for each transport. It fails if there is none.
    pub fn new(
        transports: Vec<Arc<dyn Transport>>,
        settings: &NodeSettings,
    ) -> Result<Self, NodeError> {
        if transports.is_empty() {
            let problem =
                "an http:// or https:// RPC URL is needed; a WebSocket only brings new heads";
            return Err(NodeError::Settings(problem.into()));
        }

        let context = Arc::new(NetworkContext::new(settings));
        let mut clients = Vec::new();
        for (number, transport) in (1..).zip(transports) {
            let endpoint = Endpoint::new(number, transport);
            clients.push(NodeClient::new(context.clone(), endpoint));
        }

        let inner = Arc::new(PoolInner {
            clients,
            preferred: AtomicUsize::new(0),
            context,
            timeout: settings.timeout,
            batch_limit: Mutex::default(),
        });
        Ok(Self { inner })
    }

    /// Returns the client of each node, in the configured order.
    pub fn clients(&self) -> &[NodeClient] {
        &self.inner.clients
    }

    /// Locks the learned limit on how many calls the nodes take in one request.
    pub fn batch_limit(&self) -> MutexGuard<'_, SizeLimit> {
        self.inner.batch_limit.lock()
    }

    /// Locks the count of all requests, and the daily limit on it.
    pub fn daily_budget(&self) -> MutexGuard<'_, DailyBudget> {
        self.inner.context.daily_budget.lock()
    }

    /// Reports that the nodes make the relayer work in a costlier way.
    pub fn report_fallback(&self, fallback: Fallback, cause: impl Display) {
        self.inner.context.fallbacks.report(fallback, cause);
    }

    /// Asks every node for its network, and returns the network's id.
    ///
    /// A node that is down is no error while another answers. A node on another network always is.
    pub async fn check_networks(&self) -> Result<u64, NodeError> {
        let results = join_all(self.clients().iter().map(NodeClient::check_network)).await;
        // A wrong network outranks a success, and a success outranks a node that is down.
        let most_important = results.into_iter().max_by_key(|result| match result {
            Err(error) if error.is_permanent() => 2,
            Ok(_) => 1,
            Err(_) => 0,
        });
        most_important.unwrap_or_else(|| Err(NodeError::Settings(NO_NODES.into())))
    }

    /// Returns whether requests go to this node first.
    pub fn is_preferred(&self, client: &NodeClient) -> bool {
        self.inner.preferred.load(Relaxed) == client.number() - 1
    }

    /// Makes requests go to this node first.
    pub fn prefer(&self, client: &NodeClient) {
        self.inner.preferred.store(client.number() - 1, Relaxed);
    }

    /// Makes requests go first to the node after the one that is preferred now.
    pub fn prefer_next_node(&self) {
        let preferred = self.inner.preferred.load(Relaxed);
        let next = (preferred + 1) % self.inner.clients.len();
        self.inner.preferred.store(next, Relaxed);
    }

    /// Runs `attempt` with one node after the other, until it succeeds.
    ///
    /// If all nodes fail with a transient error, they get up to [`MAX_ROUNDS`] rounds.
    pub async fn with_failover<T, F>(
        &self,
        attempt: impl Fn(NodeClient) -> F,
    ) -> Result<T, RpcError>
    where
        F: Future<Output = Result<T, RpcError>>,
    {
        let started = Instant::now();
        let mut error_to_report: Option<RpcError> = None;

        for _ in 0..MAX_ROUNDS {
            for client in self.clients_in_order_of_asking() {
                let backoff_until = client.endpoint().backoff_until();
                if backoff_until > Instant::now() {
                    sleep_until(backoff_until).await;
                }

                let was_preferred = self.is_preferred(client);
                let error = match attempt(client.clone()).await {
                    Ok(answer) => {
                        // After a failover, the node that succeeded becomes the preferred one. A
                        // node that was preferred already is not set again, since that could
                        // overwrite the choice of a poll that has meanwhile found a better head.
                        if !was_preferred {
                            self.prefer(client);
                        }
                        return Ok(answer);
                    }
                    Err(error) => error,
                };

                // What a live node says is more useful than that another node is down.
                let node_is_live = error.retry_action() != RetryAction::BackOff;
                if node_is_live || error_to_report.is_none() {
                    error_to_report = Some(error);
                }
            }

            let is_transient = error_to_report.as_ref().is_some_and(RpcError::is_transient);
            if !is_transient || started.elapsed() > self.inner.timeout {
                break;
            }
            sleep(PAUSE_BETWEEN_ROUNDS).await;
        }

        Err(error_to_report.unwrap_or_else(|| RpcError::new(RpcErrorKind::Unreachable, NO_NODES)))
    }

    /// Returns the healthy nodes, starting at the preferred one, and then the nodes in backoff, the
    /// one whose backoff ends first leading.
    fn clients_in_order_of_asking(&self) -> Vec<&NodeClient> {
        let now = Instant::now();
        let mut clients: Vec<&NodeClient> = self.clients().iter().collect();
        clients.rotate_left(self.inner.preferred.load(Relaxed));
        clients.sort_by_cached_key(|client| client.endpoint().backoff_until().max(now));
        clients
    }

    /// Returns the header of the newest block of the first node that answers.
    pub async fn latest_header(&self) -> Result<Header, RpcError> {
        self.with_failover(|client| async move { client.latest_header().await })
            .await
    }

    /// Returns the header with this number from the first node that has one.
    pub async fn header_by_number(&self, number: u64) -> Result<Header, RpcError> {
        self.with_failover(|client| async move { client.header_by_number(number).await })
            .await
    }
}

/// Lets the pool stand behind ethers' `Provider`.
#[async_trait]
impl JsonRpcClient for RpcPool {
    type Error = RpcError;

    async fn request<T, R>(&self, method: &str, params: T) -> Result<R, RpcError>
    where
        T: Debug + Serialize + Send + Sync,
        R: DeserializeOwned + Send,
    {
        let params = &serde_json::to_value(&params)
            .map_err(|error| RpcError::new(RpcErrorKind::Other, error.to_string()))?;
        self.with_failover(|client| async move { client.request(method, params).await })
            .await
    }
}

/// `JsonRpcClient` requires `Debug`. It shows no fields, so that no URL can reach the diagnostics.
impl Debug for RpcPool {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("RpcPool")
    }
}
