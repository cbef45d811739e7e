//! What all requests share.

use std::sync::Arc;

use sra_projector::{Token, View};
use tokio::sync::Semaphore;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    ApiError, FieldError, Network, Settings,
    error::UNSUPPORTED_OPTION,
    http::Limiter,
    wire::{Dialect, Fields, RecordCache, read},
};

const MAINNET: u64 = 1;

pub(crate) struct App {
    pub networks: Vec<Network>,
    pub settings: Settings,
    pub limiter: Limiter,
    pub records: RecordCache,
    pub socket_slots: Arc<Semaphore>,
    pub shutdown: CancellationToken,
    pub tasks: TaskTracker,
}

impl App {
    /// The network that `networkId` names, or from v3 on `chainId`. A failure reports the other bad fields with it.
    pub fn network(&self, fields: &mut Fields, dialect: &Dialect) -> Result<&Network, ApiError> {
        let default = if let [only] = &self.networks[..] { only.id } else { MAINNET };
        let name = if fields.has("networkId") { "networkId" } else { dialect.names.network };
        let id = fields.optional(name, read::count).map_or(default, |id| id as u64);
        let network = self.networks.iter().find(|network| network.id == id);
        let unsupported = || FieldError::new(name, UNSUPPORTED_OPTION, format!("Network id {id} is not supported"));
        fields.errors.extend(network.is_none().then(unsupported));
        fields.check()?;
        network.ok_or_else(|| unsupported().into())
    }

    /// The network's latest view, which includes `token` if one is given.
    pub async fn view(&self, network: &Network, token: Option<Token>) -> Result<Arc<View>, ApiError> {
        if !network.health.read().has_caught_up {
            return Err(ApiError::unavailable("the relayer is still reading its log"));
        }
        let Some(token) = token else { return Ok(network.projection.view()) };
        let timeout = std::time::Duration::from_millis(self.settings.limits.token_wait_ms);
        Ok(network.projection.wait_for_token(token, timeout).await?)
    }
}
