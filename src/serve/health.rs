//! Works out whether a network is ready, and how stale its answers are.
//!
//! The result is what `/readyz` and `/status` report.

use std::{sync::Arc, time::Duration};

use anyhow::{Result, bail};
use metrics::{Gauge, describe_gauge, gauge};
use parking_lot::{Mutex, RwLock};
use sra_api::Health;
use sra_events::{Journal, log::LogError};
use sra_projector::{Projection, View, unix_now_ms};
use sra_protocol::{Address, Rules};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{
    exchanges::AbsentExchanges,
    freshness::{Freshness, FreshnessSource, MAX_PROJECTOR_LAG},
};
use crate::config::ConfiguredExchange;

const PUBLISH_INTERVAL: Duration = Duration::from_millis(50);
const LOG_CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// The metrics of a network's health.
pub struct HealthGauges {
    ready: Gauge,
    stale_seconds: Gauge,
}

impl HealthGauges {
    /// Registers the gauges of a network. A second call returns the same ones.
    pub fn register(network_id: u64) -> Self {
        describe_gauge!("sra_ready", "1 while the network passes /readyz.");
        describe_gauge!(
            "sra_stale_seconds",
            "Time since the served state was last known to be at the node's head."
        );
        let labels = [("network", network_id.to_string())];
        Self {
            ready: gauge!("sra_ready", &labels),
            stale_seconds: gauge!("sra_stale_seconds", &labels),
        }
    }
}

/// The task that keeps one network's [`Health`] up to date.
pub struct HealthMonitor {
    /// The network's log.
    pub journal: Journal,
    /// The state that results from applying that log's events.
    pub projection: Projection,
    /// The network is not ready until the log knows these Exchanges, or they are absent.
    pub exchanges: Vec<ConfiguredExchange>,
    /// The optional Exchanges that the chain lacks.
    pub absent_exchanges: AbsentExchanges,
    /// Tells how far the projection is behind the node's head.
    pub freshness_source: FreshnessSource,
    /// The network is not ready once its state has been stale for this long.
    pub stale_after: Duration,
    /// The network is not ready once this is cancelled.
    pub stop_requested: CancellationToken,
}

impl HealthMonitor {
    /// Keeps `health` up to date. It ends only if the log is unusable.
    pub async fn run(self, health: Arc<RwLock<Health>>) -> Result<()> {
        let log_end_at_start = self.journal.log().end_offset().await?;
        let log_problem = Mutex::new(None);
        tokio::select! {
            result = self.watch_log(&log_problem) => result,
            () = self.freshness_source.run() => Ok(()),
            () = self.publish(&health, &log_problem, log_end_at_start) => Ok(()),
        }
    }

    fn network_id(&self) -> u64 {
        self.journal.genesis().network_id
    }

    async fn watch_log(&self, log_problem: &Mutex<Option<String>>) -> Result<()> {
        loop {
            let problem = self.find_log_problem().await?;
            *log_problem.lock() = problem;
            sleep(LOG_CHECK_INTERVAL).await;
        }
    }

    /// Checks that the log answers, and that the projector keeps up with it.
    ///
    /// Returns the problem for `/readyz` to report, or `None` if there is none. An error means that
    /// the log is unusable, and ends the process.
    async fn find_log_problem(&self) -> Result<Option<String>> {
        let end_offset = match self.journal.log().end_offset().await {
            Ok(end_offset) => end_offset,
            Err(error @ LogError::Unavailable(_)) => return Ok(Some(error.to_string())),
            Err(error) => bail!("network {}: {error}", self.network_id()),
        };

        let last_offset = end_offset.saturating_sub(1);
        let caught_up_view = self
            .projection
            .wait_for_offset(last_offset, MAX_PROJECTOR_LAG)
            .await;
        match caught_up_view {
            Some(_view) => Ok(None),
            None => Ok(Some("the projector is behind the log".into())),
        }
    }

    async fn publish(
        &self,
        health: &RwLock<Health>,
        log_problem: &Mutex<Option<String>>,
        log_end_at_start: u64,
    ) {
        let gauges = HealthGauges::register(self.network_id());
        loop {
            let log_problem = log_problem.lock().clone();
            let new_health = self.assess(log_problem, log_end_at_start);

            let is_healthy = new_health.has_caught_up && new_health.problem.is_none();
            let is_ready = is_healthy && !self.stop_requested.is_cancelled();
            gauges.ready.set(u8::from(is_ready));
            gauges.stale_seconds.set(new_health.stale_seconds as f64);

            *health.write() = new_health;
            sleep(PUBLISH_INTERVAL).await;
        }
    }

    fn assess(&self, log_problem: Option<String>, log_end_at_start: u64) -> Health {
        let view = self.projection.view();
        let freshness = self.freshness_source.freshness();
        let absent_exchanges = self.unavailable_exchanges(&view);

        let folded = view.next_offset();
        let has_caught_up = folded >= log_end_at_start;
        let problem = if !has_caught_up {
            Some(format!(
                "it has read {folded} of the log's {log_end_at_start} records"
            ))
        } else if log_problem.is_some() {
            log_problem
        } else {
            self.find_chain_problem(&view, &freshness, &absent_exchanges)
        };

        Health {
            has_caught_up,
            problem,
            stale_seconds: stale_seconds(&view, &freshness),
            absent_exchanges,
        }
    }

    /// Returns the configured Exchanges that readiness must not wait for.
    fn unavailable_exchanges(&self, view: &View) -> Vec<Address> {
        let mut unavailable = self.absent_exchanges.lock().clone();

        // A log takes v3 and v4 Exchanges only once a watcher has switched it to newer rules.
        if view.rules() == Rules::Inferred {
            for exchange in &self.exchanges {
                if exchange.version.has_chain_id() {
                    unavailable.push(exchange.address);
                }
            }
        }
        unavailable
    }

    /// Returns why the state cannot be trusted to match the chain, if there is a reason.
    fn find_chain_problem(
        &self,
        view: &View,
        freshness: &Freshness,
        absent_exchanges: &[Address],
    ) -> Option<String> {
        if let Some(lag) = &freshness.node_lag
            && lag.is_certain
        {
            return Some(lag.cause.clone());
        }

        let is_awaited = |exchange: &ConfiguredExchange| {
            let is_in_log = view.exchange(exchange.address).is_some();
            !is_in_log && !absent_exchanges.contains(&exchange.address)
        };
        if self.exchanges.iter().any(is_awaited) {
            return Some("the Exchanges have not been read from the node yet".into());
        }

        let allowed_staleness = self.stale_after.saturating_add(freshness.extra_staleness);
        let is_fresh = freshness
            .stale_for
            .is_some_and(|stale_for| stale_for <= allowed_staleness);
        if is_fresh {
            return None;
        }
        Some(match self.journal.last_failure() {
            Some(error) => format!("blocks cannot be recorded: {error}"),
            None => "its state is not known to be at the node's head: the node or the watcher is \
                     down or behind"
                .into(),
        })
    }
}

/// Returns how many seconds the served state may be behind the chain.
fn stale_seconds(view: &View, freshness: &Freshness) -> u64 {
    let behind_node = match (freshness.stale_for, view.tip()) {
        (Some(stale_for), _) => stale_for.as_secs(),
        // Until the node has answered, the age of the tip is all there is to go by.
        (None, Some(tip)) => (unix_now_ms() / 1000).saturating_sub(tip.timestamp),
        (None, None) => 0,
    };
    let node_behind_chain = freshness.node_lag.as_ref().map_or(0, |lag| lag.seconds);
    behind_node.max(node_behind_chain)
}
