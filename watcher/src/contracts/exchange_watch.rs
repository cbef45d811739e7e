//! Remembers what the Exchanges can do, and notices the signs that one of them has changed.
//!
//! An Exchange's owner can change its protocol fee, its proxies and its functions. After such a
//! sign, the relayer discovers the Exchanges again.

use std::{sync::LazyLock, time::Duration};

use foldhash::HashMap;
use parking_lot::Mutex;
use sra_protocol::{Address, B256, Trial, TrialReport, keccak256};
use tokio::{sync::Notify, time::Instant};

/// A trial, which is the simulated fill behind a quote, signals a change at most this often.
const PAUSE_BETWEEN_TRIAL_SIGNS: Duration = Duration::from_secs(60);

/// What an Exchange logs when its owner changes its protocol fee, its proxies or its functions.
static CHANGE_TOPICS: LazyLock<[B256; 4]> = LazyLock::new(|| {
    [
        keccak256("ProtocolFeeMultiplier(uint256,uint256)"),
        keccak256("ProtocolFeeCollectorAddress(address,address)"),
        keccak256("AssetProxyRegistered(bytes4,address)"),
        keccak256("ProxyFunctionUpdated(bytes4,address,address)"),
    ]
});

/// The discovered Exchanges, and a signal for when one of them may have changed.
#[derive(Default)]
pub(crate) struct ExchangeWatch {
    /// For every Exchange that has been discovered, whether it can fill several orders in one call.
    has_batch_fill: Mutex<HashMap<Address, bool>>,
    changed: Notify,
    /// When a trial last counted as a sign of a change.
    last_trial_sign: Mutex<Option<Instant>>,
}

impl ExchangeWatch {
    /// Notes that an Exchange has been discovered, and whether it has the batch functions.
    pub fn note_batch_fill(&self, exchange: Address, has_batch_fill: bool) {
        self.has_batch_fill.lock().insert(exchange, has_batch_fill);
    }

    /// Returns whether the Exchange can fill several orders in one call, once it is discovered.
    pub fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.has_batch_fill.lock().get(&exchange).copied()
    }

    /// Signals a change if this log of `contract` is one of an Exchange's change events.
    pub fn note_log(&self, contract: Address, topic: B256) {
        if CHANGE_TOPICS.contains(&topic) && self.is_discovered(contract) {
            self.changed.notify_one();
        }
    }

    fn is_discovered(&self, contract: Address) -> bool {
        self.has_batch_fill.lock().contains_key(&contract)
    }

    /// Signals a change if a trial has found other terms than the known ones.
    ///
    /// Every trial also reads its Exchange's terms, which catches a change whose log was missed.
    /// But the result cannot be trusted: a client can falsify it by naming one of the Exchange's
    /// own contracts as its taker, whose code the trial replaces. So a difference only triggers a
    /// new discovery, and that is rate-limited.
    pub fn note_trial(&self, trial: &Trial, report: &TrialReport) {
        let known_batch_fill = self.has_batch_fill(trial.exchange.address);
        let has_other_features =
            report.has_batch_fill.is_some() && report.has_batch_fill != known_batch_fill;
        let has_other_fee = report
            .protocol_fee_multiplier
            .is_some_and(|found| found != trial.protocol_fee_multiplier);
        if !has_other_features && !has_other_fee {
            return;
        }

        let mut last_sign = self.last_trial_sign.lock();
        let pause_is_over = last_sign.is_none_or(|at| at.elapsed() > PAUSE_BETWEEN_TRIAL_SIGNS);
        if pause_is_over {
            *last_sign = Some(Instant::now());
            self.changed.notify_one();
        }
    }

    /// Completes once there is a sign that an Exchange has changed.
    pub async fn changed(&self) {
        self.changed.notified().await;
    }
}
