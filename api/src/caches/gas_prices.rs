//! The nodes' gas prices, asked for once in a while however many quotes need them.

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;
use sra_protocol::U256;
use tokio::{sync::Mutex, time::Instant};

use crate::Network;

const KEPT_FOR: Duration = Duration::from_secs(2);

type Asked = (Instant, Result<U256, String>);

/// By network.
#[derive(Default)]
pub(crate) struct GasPrices(parking_lot::Mutex<HashMap<u64, Arc<Mutex<Option<Asked>>>>>);

impl GasPrices {
    pub async fn of(&self, network: &Network) -> Result<U256, String> {
        let slot = self.0.lock().entry(network.id).or_default().clone();
        let mut known = slot.lock().await;
        if let Some((_, price)) = known
            .as_ref()
            .filter(|(asked_at, _)| asked_at.elapsed() < KEPT_FOR)
        {
            return price.clone();
        }
        let price = network.chain.gas_price().await;
        known.insert((Instant::now(), price)).1.clone()
    }
}
