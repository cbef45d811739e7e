//! What the Exchanges can do, and the signs that one of them has changed.

use std::{sync::LazyLock, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use sra_protocol::{Address, B256, Trial, TrialReport, keccak256};
use tokio::{sync::Notify, time::Instant};

const PAUSE_BETWEEN_SIGNS: Duration = Duration::from_secs(60);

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
pub(crate) struct ExchangeWatch {
    /// Holds every Exchange that has been discovered.
    has_batch_fill: Mutex<HashMap<Address, bool>>,
    changed: Notify,
    last_sign_of_a_trial: Mutex<Option<Instant>>,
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
    ///
    /// A difference is only a sign, and counts once in a while. A client can falsify the answers by naming one of the
    /// Exchange's own contracts as its taker, whose code the trial replaces.
    pub fn note_trial(&self, trial: &Trial, report: &TrialReport) {
        let known_batch_fill = self
            .has_batch_fill
            .lock()
            .get(&trial.exchange.address)
            .copied();
        let has_other_features =
            report.has_batch_fill.is_some() && report.has_batch_fill != known_batch_fill;
        let has_other_fee = report
            .protocol_fee_multiplier
            .is_some_and(|found| found != trial.protocol_fee_multiplier);
        let mut last_sign = self.last_sign_of_a_trial.lock();
        if (has_other_features || has_other_fee)
            && last_sign.is_none_or(|at| at.elapsed() > PAUSE_BETWEEN_SIGNS)
        {
            *last_sign = Some(Instant::now());
            self.changed.notify_one();
        }
    }

    /// Whether the Exchange can fill several orders in one call. `None` until it has been discovered.
    pub fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.has_batch_fill.lock().get(&exchange).copied()
    }

    /// Completes once there is a sign that an Exchange has changed.
    pub async fn changed(&self) {
        self.changed.notified().await;
    }
}
