//! Each network's gas price, which the node is asked for at most every two seconds, however many
//! quotes need it.

use std::{sync::Arc, time::Duration};

use foldhash::HashMap;
use sra_protocol::U256;
use tokio::time::Instant;

use crate::network::Network;

const TIME_TO_LIVE: Duration = Duration::from_secs(2);

/// The node's latest answer. An error is kept too, so that a failing node is not asked more often.
struct CachedPrice {
    price: Result<U256, String>,
    received_at: Instant,
}

/// One network's price. It stays locked while the node is asked, so others wait for that answer.
type Slot = Arc<tokio::sync::Mutex<Option<CachedPrice>>>;

/// The latest gas price of each network.
#[derive(Default)]
pub(crate) struct GasPrices {
    slots_by_network: parking_lot::Mutex<HashMap<u64, Slot>>,
}

impl GasPrices {
    /// Returns the network's gas price in wei, and asks the node if the cached one is too old.
    pub async fn of(&self, network: &Network) -> Result<U256, String> {
        let slot = self
            .slots_by_network
            .lock()
            .entry(network.id)
            .or_default()
            .clone();
        let mut latest = slot.lock().await;
        if let Some(cached) = latest.as_ref()
            && cached.received_at.elapsed() < TIME_TO_LIVE
        {
            return cached.price.clone();
        }

        let price = network.chain.gas_price().await;
        *latest = Some(CachedPrice {
            price: price.clone(),
            received_at: Instant::now(),
        });
        price
    }
}
