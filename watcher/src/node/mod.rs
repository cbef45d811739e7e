//! The [`Chain`] of real Ethereum nodes.

mod check;
mod discovery;
mod metadata;

use std::{sync::Arc, time::Duration};

pub use crate::rpc::transport::{Transport, TransportAnswer, TransportError};
pub use crate::rpc::{node_error::NodeError, settings::NodeSettings};
pub use crate::simulate::fills::{DryRun, DryRunner};
use async_trait::async_trait;
pub use check::{Finding, Report, Severity};
use ethers_providers::{Provider, ProviderError};
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, StateQuery, Trial, TrialReport, U256};
use tokio::sync::Notify;

use crate::{
    chain::{BlockLogs, Chain, ChainError, Header, Lag, LogRequest, Pacing, StepLogs, Usage},
    contracts::exchange_watch::ExchangeWatch,
    logs::{by_range, sieve, strategy::Logs},
    multicall::ancestors::Ancestors,
    rpc::{
        client::{self, WireHeader},
        daily_budget::DailyBudget,
        heads::{self, SharedPoll},
        pool::RpcPool,
        subscription::{self, Socket},
        transport,
    },
    simulate::simulator::Simulator,
};

/// Ten of Ethereum's blocks.
pub const DEFAULT_MAX_HEAD_AGE: Duration = Duration::from_secs(120);

impl From<ProviderError> for ChainError {
    fn from(error: ProviderError) -> Self {
        Self(error.to_string())
    }
}

impl From<by_range::Shortfall> for ChainError {
    fn from(shortfall: by_range::Shortfall) -> Self {
        Self(shortfall.to_string())
    }
}

pub struct Node {
    provider: Provider<RpcPool>,
    sockets: Vec<Socket>,
    pacing: Pacing,
    poll: SharedPoll,
    max_head_age: Duration,
    logs: Logs,
    ancestors: Arc<Ancestors>,
    exchange_watch: Arc<ExchangeWatch>,
    simulator: Simulator,
}

impl Node {
    /// Connects to nothing yet.
    pub fn new(settings: NodeSettings) -> Result<Self, NodeError> {
        let is_socket = |url: &String| {
            ["ws://", "wss://"]
                .iter()
                .any(|scheme| url.to_ascii_lowercase().starts_with(scheme))
        };
        if settings.ws_url.as_ref().is_some_and(|url| !is_socket(url)) {
            return Err(NodeError::Settings(
                "ws_url must start with ws:// or wss://".into(),
            ));
        }
        let (socket_urls, http_urls): (Vec<_>, Vec<_>) = settings
            .rpc_urls
            .iter()
            .chain(&settings.ws_url)
            .cloned()
            .partition(is_socket);
        let transports = transport::over_http(&http_urls, settings.timeout)?;
        let sockets = socket_urls
            .into_iter()
            .map(|url| Socket {
                url,
                heads: Default::default(),
            })
            .collect();
        Ok(Self {
            sockets,
            ..Self::over(transports, &settings)?
        })
    }

    /// Reaches one node over each of the transports, and leaves the URLs in `settings` unused.
    pub fn over(
        transports: Vec<Arc<dyn Transport>>,
        settings: &NodeSettings,
    ) -> Result<Self, NodeError> {
        let rpc = RpcPool::new(transports, settings)?;
        let ancestors = Arc::new(Ancestors::default());
        let exchange_watch = Arc::new(ExchangeWatch::default());
        let logs = Logs::new(rpc.clone(), ancestors.clone(), exchange_watch.clone());
        let simulator = Simulator::new(rpc.clone(), exchange_watch.clone());
        Ok(Self {
            provider: Provider::new(rpc),
            sockets: Vec::new(),
            pacing: Pacing::default(),
            poll: SharedPoll::default(),
            max_head_age: DEFAULT_MAX_HEAD_AGE,
            logs,
            ancestors,
            exchange_watch,
            simulator,
        })
    }

    /// An older head is taken for lag. 0 is no limit, for a chain that mines only on demand.
    pub fn with_max_head_age(self, max_head_age: Duration) -> Self {
        Self {
            max_head_age,
            ..self
        }
    }

    /// Lets a follower of this node depart from the intervals in its settings.
    pub fn with_pacing(self, pacing: Pacing) -> Self {
        Self { pacing, ..self }
    }

    /// Makes a follower of this node slow down to stay within this many requests a day. 0 is no limit.
    pub fn with_requests_per_day(self, requests_per_day: u32) -> Self {
        *self.rpc().daily_budget() = DailyBudget::new(requests_per_day);
        self
    }

    fn rpc(&self) -> &RpcPool {
        self.provider.as_ref()
    }

    /// Asks every node. One that is on another network is an error, even if others are right.
    pub async fn network_id(&self) -> Result<u64, NodeError> {
        self.rpc().check_networks().await
    }

    /// Runs until dropped.
    pub async fn wake_on_new_heads(&self, wake: Arc<Notify>) {
        futures::future::join_all(
            self.sockets
                .iter()
                .map(|socket| subscription::listen(socket, &wake)),
        )
        .await;
        std::future::pending().await
    }

    async fn header(&self, method: &str, id: String) -> Result<Header, ChainError> {
        Ok(self
            .provider
            .request::<_, WireHeader>(method, (id, false))
            .await?
            .into())
    }
}

#[async_trait]
impl Chain for Node {
    async fn head(&self) -> Result<Header, ChainError> {
        Ok(self.head_and_lag().await?.0)
    }

    async fn head_and_lag(&self) -> Result<(Header, Option<Lag>), ChainError> {
        let best = self.poll.best(self.rpc(), self.max_head_age).await?;
        self.logs
            .source
            .bursts
            .lock()
            .note_head(best.header.block.number);
        for socket in &self.sockets {
            socket.heads.lock().note_polled(best.header.block.hash);
        }
        Ok((best.header, best.lag))
    }

    fn take_pushed_head(&self) -> Option<Header> {
        let pushed = self
            .sockets
            .iter()
            .filter_map(|socket| socket.heads.lock().take());
        // Only a poll can tell whether an old head means lag.
        pushed
            .max_by_key(|header| header.block.number)
            .filter(|header| !heads::is_old(&header.block, self.max_head_age))
    }

    fn pushes_heads(&self) -> bool {
        self.sockets
            .iter()
            .any(|socket| socket.heads.lock().is_trusted())
    }

    fn pacing(&self) -> Pacing {
        self.pacing
    }

    fn usage(&self) -> Usage {
        self.rpc().daily_budget().usage()
    }

    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError> {
        self.header("eth_getBlockByHash", hash.to_string()).await
    }

    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError> {
        self.header("eth_getBlockByNumber", format!("{number:#x}"))
            .await
    }

    async fn ancestors(&self, head: &Header, from: u64) -> Result<Vec<(u64, B256)>, ChainError> {
        Ok(self.ancestors.of(self.rpc(), head, from).await?)
    }

    async fn logs(&self, request: LogRequest<'_>) -> Result<BlockLogs, ChainError> {
        let logs = self.step_logs(request).await?;
        Ok(BlockLogs {
            stirred: logs.stirred_tokens().collect(),
            ..logs.logs
        })
    }

    async fn step_logs(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        self.logs.of_step(request).await
    }

    async fn block_logs(
        &self,
        header: &Header,
        exchanges: &[Address],
    ) -> Result<BlockLogs, ChainError> {
        let mut logs = BlockLogs::default();
        let mut sink = |log| sieve::add_unsieved(&log, exchanges, &mut logs);
        self.logs.source.of_block(header, &mut sink).await?;
        Ok(logs)
    }

    async fn activity_between(
        &self,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, ChainError> {
        Ok(self
            .logs
            .source
            .activity(&self.logs.span_of_exchanges, from, to, exchanges)
            .await?)
    }

    async fn read(&self, block_hash: B256, probes: &[StateQuery]) -> Result<Vec<U256>, ChainError> {
        let block = self.header_by_hash(block_hash).await?.block;
        let values: Option<_> = self.read_each(&block, probes).await?.into_iter().collect();
        values.ok_or(ChainError("the node fails on one of the calls".into()))
    }

    async fn read_each(
        &self,
        block: &Block,
        probes: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, ChainError> {
        Ok(self.simulator.read_each(block, probes).await?)
    }

    fn known_time(&self, block_hash: B256) -> Option<u64> {
        self.logs.source.known_time(block_hash)
    }

    fn batches_transfers(&self) -> bool {
        let lacks_overrides = |client: &client::NodeClient| {
            client
                .known_capabilities()
                .is_some_and(|able| !able.overrides)
        };
        !self.rpc().clients().iter().any(lacks_overrides)
    }

    fn has_outside_state(&self, token: Address) -> Option<bool> {
        self.simulator.has_outside_state(token)
    }

    async fn learn_about_token(
        &self,
        block: &Block,
        example: &StateQuery,
    ) -> Result<(), ChainError> {
        Ok(self.simulator.learn_about_token(block, example).await?)
    }

    fn changing_limits(&self) -> Vec<StateQuery> {
        self.simulator.changing_limits()
    }

    fn is_erratic(&self, query: &StateQuery) -> bool {
        self.simulator.is_erratic(query)
    }

    fn is_heavy(&self, query: &StateQuery) -> bool {
        self.simulator.is_heavy(query)
    }
}

impl Node {
    /// Runs the trial on the state of `block`. An error means that the nodes could not tell.
    pub async fn run_trial(&self, block: &Block, trial: &Trial) -> Result<TrialReport, ChainError> {
        self.simulator.run_trial(block, trial).await
    }

    /// Returns an amount of gas that the costliest call behind the query did not exceed.
    pub fn probe_gas(&self, query: &StateQuery) -> Option<u64> {
        self.simulator.query_gas(query)
    }

    /// Whether the Exchange can fill several orders in one call. `None` until it has been discovered.
    pub fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.exchange_watch.has_batch_fill(exchange)
    }

    /// Completes once there is a sign that an Exchange has changed and should be discovered again.
    pub async fn exchange_changed(&self) {
        self.exchange_watch.changed().await;
    }
}

impl<'a> DryRunner<'a> {
    /// Creates a runner that tries its fills on `node`.
    pub fn new(node: &'a Node) -> Self {
        Self::over(&node.simulator)
    }
}
