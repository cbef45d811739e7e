//! The [`Node`] type, and how it is set up.

use std::{sync::Arc, time::Duration};

use ethers_providers::Provider;
use futures::future::{join_all, pending};
use tokio::sync::Notify;

use crate::{
    chain::Pacing,
    contracts::exchange_watch::ExchangeWatch,
    logs::fetcher::LogFetcher,
    multicall::ancestors::AncestorFinder,
    rpc::{
        best_head::HeadPoller, daily_budget::DailyBudget, http, node_error::NodeError,
        pool::RpcPool, settings::NodeSettings, subscription::HeadSubscription,
        transport::Transport,
    },
    simulate::simulator::Simulator,
};

/// A head that is older than this is taken for lag by default. It is ten of Ethereum's blocks.
pub const DEFAULT_MAX_HEAD_AGE: Duration = Duration::from_secs(120);

/// The Ethereum nodes of one network, used as if they were one.
///
/// It follows the node with the best head, and fails over to the others. While it runs, it learns
/// what the nodes allow, such as the size of a batch or the length of a range of logs.
///
/// ```
/// use std::time::Duration;
///
/// use sra_watcher::node::{Node, NodeError, NodeSettings};
///
/// let settings = NodeSettings {
///     network_id: Some(1),
///     rpc_urls: vec!["https://first.example".into(), "https://second.example".into()],
///     ws_url: Some("wss://first.example".into()),
///     timeout: Duration::from_secs(10),
///     requests_per_second: 0,
/// };
/// let node = Node::new(settings)?.with_requests_per_day(100_000);
/// # Ok::<(), NodeError>(())
/// ```
pub struct Node {
    pub(super) provider: Provider<RpcPool>,
    /// There is one subscription for each WebSocket URL.
    pub(super) subscriptions: Vec<HeadSubscription>,
    pub(super) head_poller: HeadPoller,
    pub(super) max_head_age: Duration,
    pub(super) pacing: Pacing,
    pub(super) logs: LogFetcher,
    pub(super) ancestors: Arc<AncestorFinder>,
    pub(super) exchange_watch: Arc<ExchangeWatch>,
    pub(super) simulator: Simulator,
}

impl Node {
    /// Creates a node for the URLs in `settings`. It checks them, but connects to nothing yet.
    pub fn new(settings: NodeSettings) -> Result<Self, NodeError> {
        if let Some(url) = &settings.ws_url
            && !is_websocket_url(url)
        {
            let problem = "ws_url must start with ws:// or wss://";
            return Err(NodeError::Settings(problem.into()));
        }

        let mut subscriptions = Vec::new();
        let mut http_urls = Vec::new();
        for url in settings.rpc_urls.iter().chain(&settings.ws_url) {
            if is_websocket_url(url) {
                subscriptions.push(HeadSubscription::new(url.clone()));
            } else {
                http_urls.push(url.clone());
            }
        }

        let transports = http::transports(&http_urls, settings.timeout)?;
        let mut node = Self::from_transports(transports, &settings)?;
        node.subscriptions = subscriptions;
        Ok(node)
    }

    /// Creates a node that reaches one Ethereum node over each of the transports.
    ///
    /// The URLs in `settings` are not used.
    pub fn from_transports(
        transports: Vec<Arc<dyn Transport>>,
        settings: &NodeSettings,
    ) -> Result<Self, NodeError> {
        let rpc = RpcPool::new(transports, settings)?;
        let ancestors = Arc::new(AncestorFinder::new(rpc.clone()));
        let exchange_watch = Arc::new(ExchangeWatch::default());
        let logs = LogFetcher::new(rpc.clone(), ancestors.clone(), exchange_watch.clone());
        let simulator = Simulator::new(rpc.clone(), exchange_watch.clone());

        Ok(Self {
            provider: Provider::new(rpc),
            subscriptions: Vec::new(),
            head_poller: HeadPoller::default(),
            max_head_age: DEFAULT_MAX_HEAD_AGE,
            pacing: Pacing::default(),
            logs,
            ancestors,
            exchange_watch,
            simulator,
        })
    }

    /// Sets the age above which a head is taken for lag.
    ///
    /// Zero means no limit, which suits a chain that mines only on demand.
    pub fn with_max_head_age(mut self, max_head_age: Duration) -> Self {
        self.max_head_age = max_head_age;
        self
    }

    /// Lets a follower of this node depart from the intervals in its settings.
    pub fn with_pacing(mut self, pacing: Pacing) -> Self {
        self.pacing = pacing;
        self
    }

    /// Makes a follower of this node slow down to stay within this many requests a day.
    ///
    /// 0 means no limit.
    pub fn with_requests_per_day(self, requests_per_day: u32) -> Self {
        *self.rpc().daily_budget() = DailyBudget::new(requests_per_day);
        self
    }

    /// Asks every node for its network, and returns the network's id.
    ///
    /// A node that is on another network is an error, even if the others are right.
    pub async fn network_id(&self) -> Result<u64, NodeError> {
        self.rpc().check_networks().await
    }

    /// Subscribes to new heads on every WebSocket, and notifies `wake` of each.
    ///
    /// It runs until it is dropped, even if there is no WebSocket.
    pub async fn wake_on_new_heads(&self, wake: Arc<Notify>) {
        let subscriptions = self.subscriptions.iter();
        join_all(subscriptions.map(|subscription| subscription.run(&wake))).await;
        pending().await
    }

    pub(super) fn rpc(&self) -> &RpcPool {
        self.provider.as_ref()
    }
}

fn is_websocket_url(url: &str) -> bool {
    let url = url.to_ascii_lowercase();
    url.starts_with("ws://") || url.starts_with("wss://")
}
