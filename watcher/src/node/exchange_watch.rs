//! What the Exchanges can do, and the signs that one of them has changed.

use std::sync::LazyLock;

use foldhash::HashMap;
use parking_lot::Mutex;
use sra_protocol::{Address, B256, Trial, TrialReport, keccak256};
use tokio::sync::Notify;

use super::Node;

/// What an Exchange logs when its owner changes its protocol fee, its proxies or its functions.
static CHANGE_TOPICS: LazyLock<[B256; 4]> = LazyLock::new(|| {
    [
        "ProtocolFeeMultiplier(uint256,uint256)",
        "ProtocolFeeCollectorAddress(address,address)",
        "AssetProxyRegistered(bytes4,address)",
        "ProxyFunctionUpdated(bytes4,address,address)",
    ]
    .map(keccak256)
});

#[derive(Default)]
pub(super) struct ExchangeWatch {
    /// Holds every Exchange that has been discovered.
    has_batch_fill: Mutex<HashMap<Address, bool>>,
    changed: Notify,
}

impl ExchangeWatch {
    pub fn note_batch_fill(&self, exchange: Address, has_batch_fill: bool) {
        self.has_batch_fill.lock().insert(exchange, has_batch_fill);
    }

    pub fn note_log(&self, contract: Address, topic: B256) {
        if CHANGE_TOPICS.contains(&topic) && self.has_batch_fill.lock().contains_key(&contract) {
            self.changed.notify_one();
        }
    }

    /// A trial asks its Exchange too, which finds a change whose log was missed.
    pub fn note_trial(&self, trial: &Trial, report: &TrialReport) {
        if let Some(has_batch_fill) = report.has_batch_fill {
            self.note_batch_fill(trial.exchange.address, has_batch_fill);
        }
        if report.protocol_fee_multiplier.is_some_and(|found| found != trial.protocol_fee_multiplier) {
            self.changed.notify_one();
        }
    }
}

impl Node {
    /// Whether the Exchange can fill several orders in one call. `None` until it has been discovered.
    pub fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.logs.source.exchange_watch.has_batch_fill.lock().get(&exchange).copied()
    }

    /// Completes once there is a sign that an Exchange has changed and should be discovered again.
    pub async fn exchange_changed(&self) {
        self.logs.source.exchange_watch.changed.notified().await;
    }
}
