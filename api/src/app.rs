//! The state that all requests share, and the services that handlers get from it.
//!
//! A *view* is an immutable picture of one network's book at one moment. A handler reads all that
//! it needs from one view, so its response is consistent. Holding an old view keeps alive the data
//! that newer views have replaced, so code drops its view before any long wait.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use sra_projector::{SyncToken, View, unix_now_ms};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    admin::compactions::Compactions,
    caches::{
        failing_orders::FailingOrders, gas_prices::GasPrices, token_labels::TokenLabels,
        top_pages::TopPages,
    },
    error::{ApiError, FieldError, RequestError, UNSUPPORTED_OPTION},
    limits::{
        Account, BackgroundPool, Budgets, Caller, Client, Clients, Effort, FOREGROUND_CONNECTIONS,
        Quota, RateLimiter, Resource,
    },
    network::Network,
    settings::Settings,
    wire::{Dialect, Fields, RecordCache, read},
};

const MAINNET_ID: u64 = 1;

/// The API under one configuration.
///
/// A reload of the configuration makes a new `App`. A request keeps the one that it began with.
pub(crate) struct App {
    /// The networks that are served.
    pub networks: Vec<Network>,
    /// The settings that apply to all of them.
    pub settings: Settings,
    /// Identifies the sender of each request.
    pub clients: Clients,
    /// What the `App`s before and after a reload have in common.
    pub shared: Arc<SharedState>,
}

/// The counters, caches and tasks that last as long as the server, across reloads.
pub(crate) struct SharedState {
    /// Each client's requests in this hour.
    pub rate_limiter: RateLimiter,
    /// What clients hold of each resource.
    pub budgets: Budgets,
    /// The threads for heavy work.
    pub background: BackgroundPool,
    /// The cached JSON of the orders that order book pages have shown.
    pub records: RecordCache,
    /// The first pages of busy books.
    pub top_pages: TopPages,
    /// The compactions that operators have asked for.
    pub compactions: Compactions,
    /// The latest gas price of each network.
    pub gas_prices: GasPrices,
    /// The orders that quotes leave out because their fills have reverted in a simulation.
    pub failing_orders: FailingOrders,
    /// The symbols and decimals of tokens.
    pub token_labels: TokenLabels,
    /// Whether the process will stop soon. It then still serves, but reports that it is not ready.
    pub is_stopping: AtomicBool,
    /// Tells connections and sockets to close.
    pub shutdown: CancellationToken,
    /// The tasks that a shutdown waits for.
    pub tasks: TaskTracker,
}

impl SharedState {
    /// Makes empty counters and caches, and starts the background pool.
    pub fn new(shutdown: CancellationToken) -> Self {
        Self {
            rate_limiter: RateLimiter::default(),
            budgets: Budgets::default(),
            background: BackgroundPool::start(),
            records: RecordCache::default(),
            top_pages: TopPages::default(),
            compactions: Compactions::default(),
            gas_prices: GasPrices::default(),
            failing_orders: FailingOrders::default(),
            token_labels: TokenLabels::default(),
            is_stopping: AtomicBool::new(false),
            shutdown,
            tasks: TaskTracker::new(),
        }
    }

    /// Spawns the task that serves a connection or a socket.
    ///
    /// `already_open` is how many others its client has. A client's first few run at normal
    /// priority and the rest on the background pool, so opening many gains it little CPU time.
    pub fn spawn_connection(
        &self,
        already_open: usize,
        task: impl Future<Output = ()> + Send + 'static,
    ) {
        if already_open < FOREGROUND_CONNECTIONS {
            self.tasks.spawn(task);
        } else {
            self.tasks.spawn_on(task, &self.background.handle);
        }
    }
}

impl App {
    /// Combines a configuration with the state that outlasts it.
    pub fn new(networks: Vec<Network>, settings: Settings, shared: Arc<SharedState>) -> Self {
        Self {
            networks,
            clients: Clients::new(&settings),
            settings,
            shared,
        }
    }

    /// Returns the network that `networkId` names, or from v3 on `chainId`.
    ///
    /// It also fails if an earlier read from `fields` has found a bad value. Call it last, so that
    /// one error names every bad field.
    pub fn network(&self, fields: &mut Fields, dialect: &Dialect) -> Result<&Network, ApiError> {
        let field = if fields.has("networkId") {
            "networkId"
        } else {
            dialect.names.network
        };
        let id = match fields.optional(field, read::count) {
            Some(id) => id as u64,
            None => self.default_network_id(),
        };

        let Some(network) = self.networks.iter().find(|network| network.id == id) else {
            let reason = format!("Network id {id} is not supported");
            let mut errors = std::mem::take(&mut fields.errors);
            errors.push(FieldError::new(field, UNSUPPORTED_OPTION, reason));
            return Err(RequestError::Invalid(errors).into());
        };
        fields.check()?;
        Ok(network)
    }

    /// Returns the id of the network for a request that names none.
    fn default_network_id(&self) -> u64 {
        match &self.networks[..] {
            [only] => only.id,
            _ => MAINNET_ID,
        }
    }

    /// Returns the network's latest view. With a `token`, it waits for a view that includes it.
    pub async fn view(
        &self,
        network: &Network,
        token: Option<SyncToken>,
    ) -> Result<Arc<View>, ApiError> {
        if !network.health.read().has_caught_up {
            return Err(RequestError::CatchingUp.into());
        }
        let Some(token) = token else {
            return Ok(network.projection.view());
        };

        let timeout = Duration::from_millis(self.settings.limits.token_wait_ms);
        let view = network.projection.wait_for_token(token, timeout).await?;
        Ok(view)
    }

    /// Returns how long the relayer waits for a client to send or to read.
    pub fn client_timeout(&self) -> Duration {
        Duration::from_millis(self.settings.limits.client_timeout_ms)
    }

    /// Counts `requests` against the caller's hourly limit without refusing anything, and returns
    /// its quota after that.
    ///
    /// Returns `None` for a caller with no limit.
    pub fn charge(&self, caller: &Caller, requests: usize) -> Option<Quota> {
        let now = unix_now_ms() / 1000;
        self.shared
            .rate_limiter
            .charge(caller, requests as u64, now)
    }

    /// Counts `requests` against the caller's hourly limit, and fails with a 429 if it is exceeded.
    ///
    /// Every 429 of the rate limit is decided here: for HTTP requests, socket messages and trials.
    pub fn charge_or_refuse(&self, caller: &Caller, requests: usize) -> Result<(), ApiError> {
        match self.charge(caller, requests) {
            Some(quota) if quota.is_exceeded() => Err(RequestError::RateLimited.into()),
            Some(_) | None => Ok(()),
        }
    }

    /// Returns the caller's quota without using any of it, or `None` if it has no rate limit.
    pub fn quota_of(&self, caller: &Caller) -> Option<Quota> {
        let now = unix_now_ms() / 1000;
        self.shared.rate_limiter.quota_of(caller, now)
    }

    /// Returns the account on which `client` claims `resource`. With no `client`, only the total of
    /// the budget applies, and no per-client share.
    pub fn account(&self, resource: Resource, client: Option<Client>) -> Account {
        let limits = &self.settings.limits;
        self.shared.budgets.account(resource, limits, client)
    }

    /// Runs `work` on the background pool, once it is the caller's turn.
    pub async fn run_heavy<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let client = caller.share();
        let _job_claim = self.account(Resource::HeavyJobs, client).claim(1)?;

        let responses = self.account(Resource::ResponseBytes, client);
        let work_if_there_is_room = move || {
            // A claim of 0 only checks for room. If unread responses already fill the budget or the
            // client's share, this response would be refused, so the work is skipped.
            let _room = responses.claim(0)?;
            Ok(work())
        };
        self.shared
            .background
            .run(client, work_if_there_is_room)
            .await?
    }

    /// Runs `work` on the background pool, and returns its result with the view that it has used.
    ///
    /// The view is taken only when the work starts. A view that was held while the work waited in
    /// the queue would keep superseded data in memory.
    pub async fn run_heavy_on_view<T: Send + 'static>(
        &self,
        caller: &Caller,
        network: &Network,
        work: impl FnOnce(&View) -> T + Send + 'static,
    ) -> Result<(T, Arc<View>), ApiError> {
        let projection = network.projection.clone();
        let work_on_latest_view = move || {
            let view = projection.view();
            let result = work(&view);
            (result, view)
        };
        self.run_heavy(caller, work_on_latest_view).await
    }

    /// Runs `work` at once if it is light, and otherwise on the background pool.
    ///
    /// `work` returns `None` if it needs more than the [`Effort`] that it is given. Heavy work runs
    /// on a later view than `view`, so the view that was used is returned with the result.
    pub async fn compute<T: Send + 'static>(
        &self,
        caller: &Caller,
        network: &Network,
        view: Arc<View>,
        work: impl Fn(&View, Effort) -> Option<T> + Send + 'static,
    ) -> Result<(T, Arc<View>), ApiError> {
        if let Some(result) = work(&view, Effort::Light) {
            return Ok((result, view));
        }
        // The view must not stay in memory while the work waits for its turn.
        drop(view);

        let heavy_work = move |view: &View| work(view, Effort::Any);
        let (result, view) = self.run_heavy_on_view(caller, network, heavy_work).await?;
        // `Effort::Any` allows work of any size, so `None` here is a bug in `work`.
        let result = result.ok_or(RequestError::Internal)?;
        Ok((result, view))
    }
}
