//! What all requests share.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use sra_projector::{SyncToken, View, unix_now_ms};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    ApiError, FieldError, Network, Settings,
    admin::compactions::Compactions,
    caches::{failing_orders::FailingOrders, gas_prices::GasPrices, token_labels::TokenLabels},
    error::UNSUPPORTED_OPTION,
    limits::{
        Account, BackgroundPool, Budgets, Caller, Client, Clients, Effort, Quota, RateLimiter,
        Resource,
    },
    top_pages::TopPages,
    wire::{Dialect, Fields, RecordCache, read},
};

const MAINNET: u64 = 1;

/// A reload makes a new one. A request keeps the one that it began with.
pub(crate) struct App {
    pub networks: Vec<Network>,
    pub settings: Settings,
    pub clients: Clients,
    pub shared: Arc<SharedState>,
}

/// The part that a reload leaves as it is.
pub(crate) struct SharedState {
    pub rate_limiter: RateLimiter,
    pub budgets: Budgets,
    pub background: BackgroundPool,
    pub records: RecordCache,
    pub top_pages: TopPages,
    pub compactions: Compactions,
    pub gas_prices: GasPrices,
    pub failing_orders: FailingOrders,
    pub token_labels: TokenLabels,
    /// The process will stop soon. It still serves, but it is not ready.
    pub is_stopping: AtomicBool,
    pub shutdown: CancellationToken,
    pub tasks: TaskTracker,
}

impl SharedState {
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
}

impl App {
    pub fn new(networks: Vec<Network>, settings: Settings, shared: Arc<SharedState>) -> Self {
        Self {
            networks,
            clients: Clients::new(&settings),
            settings,
            shared,
        }
    }

    /// The network that `networkId` names, or from v3 on `chainId`. A failure reports the other bad fields with it.
    pub fn network(&self, fields: &mut Fields, dialect: &Dialect) -> Result<&Network, ApiError> {
        let default = if let [only] = &self.networks[..] {
            only.id
        } else {
            MAINNET
        };
        let name = if fields.has("networkId") {
            "networkId"
        } else {
            dialect.names.network
        };
        let id = fields
            .optional(name, read::count)
            .map_or(default, |id| id as u64);
        let network = self.networks.iter().find(|network| network.id == id);
        let unsupported = || {
            FieldError::new(
                name,
                UNSUPPORTED_OPTION,
                format!("Network id {id} is not supported"),
            )
        };
        fields.errors.extend(network.is_none().then(unsupported));
        fields.check()?;
        network.ok_or_else(|| unsupported().into())
    }

    /// The network's latest view, which includes `token` if one is given.
    pub async fn view(
        &self,
        network: &Network,
        token: Option<SyncToken>,
    ) -> Result<Arc<View>, ApiError> {
        if !network.health.read().has_caught_up {
            return Err(ApiError::unavailable(
                "the relayer is still reading its log",
            ));
        }
        let Some(token) = token else {
            return Ok(network.projection.view());
        };
        let timeout = Duration::from_millis(self.settings.limits.token_wait_ms);
        Ok(network.projection.wait_for_token(token, timeout).await?)
    }

    pub fn client_timeout(&self) -> Duration {
        Duration::from_millis(self.settings.limits.client_timeout_ms)
    }

    /// Counts requests against the caller's hour. `None` for one with no limit.
    pub fn charge(&self, caller: &Caller, requests: usize) -> Option<Quota> {
        self.shared
            .rate_limiter
            .charge(caller, requests as u64, unix_now_ms() / 1000)
    }

    pub fn account(&self, resource: Resource, share: Option<Client>) -> Account {
        self.shared
            .budgets
            .account(resource, &self.settings.limits, share)
    }

    /// Queues `work` for the threads of low priority.
    pub async fn run_heavy<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let _place = self.account(Resource::HeavyJobs, caller.share()).claim(1)?;
        let responses = self.account(Resource::ResponseBytes, caller.share());
        // An answer that there is no room for is not worth making.
        self.shared
            .background
            .run(caller.share(), move || responses.claim(0).map(|_| work()))
            .await?
    }

    /// The same with the view that is the latest when its turn comes, which it returns. A view that waited in the queue
    /// would keep in memory all that has been replaced since.
    pub async fn run_heavy_on_view<T: Send + 'static>(
        &self,
        caller: &Caller,
        network: &Network,
        work: impl FnOnce(&View) -> T + Send + 'static,
    ) -> Result<(T, Arc<View>), ApiError> {
        let projection = network.projection.clone();
        let with_view = move || {
            let view = projection.view();
            (work(&view), view)
        };
        self.run_heavy(caller, with_view).await
    }

    /// Does `work` on the view here if it finds itself light, and otherwise as heavy work. Returns the view it used.
    pub async fn compute<T: Send + 'static>(
        &self,
        caller: &Caller,
        network: &Network,
        view: Arc<View>,
        work: impl Fn(&View, Effort) -> Option<T> + Send + 'static,
    ) -> Result<(T, Arc<View>), ApiError> {
        if let Some(done) = work(&view, Effort::Light) {
            return Ok((done, view));
        }
        drop(view);
        let (done, view) = self
            .run_heavy_on_view(caller, network, move |view| work(view, Effort::Any))
            .await?;
        Ok((done.ok_or_else(ApiError::internal)?, view))
    }
}
