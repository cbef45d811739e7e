//! Works out whether a network is ready, and how stale its answers are.

use std::{sync::Arc, time::Duration};

use anyhow::{Result, bail};
use metrics::{describe_gauge, gauge};
use parking_lot::{Mutex, RwLock};
use sra_api::Health;
use sra_events::{Journal, log::LogError};
use sra_projector::{Projection, unix_now_ms};
use sra_protocol::Address;
use sra_watcher::{Pulse, chain::Chain, node::Node};
use tokio::time::{Instant, sleep};

const REPORT_EVERY: Duration = Duration::from_millis(50);
const CHECK_LOG_EVERY: Duration = Duration::from_millis(500);
const MAX_PROJECTOR_LAG: Duration = Duration::from_secs(3);

/// How a process learns that its projection is at the node's head.
pub(super) enum Freshness {
    Watched(Pulse),
    /// With no watcher of its own it asks the node, this often.
    Polled(Arc<Node>, Duration),
}

pub(super) struct Monitor {
    pub journal: Journal,
    pub projection: Projection,
    pub exchanges: Vec<Address>,
    pub freshness: Freshness,
    pub stale_after: Duration,
}

#[derive(Default)]
struct Findings {
    log_problem: Option<String>,
    level_at: Option<Instant>,
}

impl Monitor {
    /// Ends only when the log has lost events.
    pub async fn run(self, health: Arc<RwLock<Health>>) -> Result<()> {
        let (findings, end_at_start) = (Mutex::default(), self.journal.log().end_offset().await?);
        tokio::select! {
            outcome = self.check_log(&findings) => outcome,
            () = self.check_node(&findings) => Ok(()),
            () = self.report(&findings, end_at_start, &health) => Ok(()),
        }
    }

    async fn check_log(&self, findings: &Mutex<Findings>) -> Result<()> {
        loop {
            let problem = match self.journal.log().end_offset().await {
                Ok(end) => {
                    let reached = self.projection.wait_for_offset(end.saturating_sub(1), MAX_PROJECTOR_LAG).await;
                    reached.is_none().then(|| "the projector is behind the log".into())
                }
                Err(LogError::Unavailable(_)) => Some("the log is unavailable".into()),
                Err(error) => bail!("network {}: {error}", self.journal.genesis().network_id),
            };
            findings.lock().log_problem = problem;
            sleep(CHECK_LOG_EVERY).await;
        }
    }

    async fn check_node(&self, findings: &Mutex<Findings>) {
        let Freshness::Polled(node, interval) = &self.freshness else { return std::future::pending().await };
        loop {
            let asked_at = Instant::now();
            if let Ok(head) = node.head().await {
                let has_head = |view: &sra_projector::View| {
                    view.tip().is_some_and(|tip| tip == head.block || tip.number > head.block.number)
                };
                // The watcher polls too, so it may see this head an interval later.
                if self.projection.wait_until(*interval * 2 + MAX_PROJECTOR_LAG, has_head).await.is_some() {
                    findings.lock().level_at = Some(asked_at);
                }
            }
            tokio::time::sleep_until(asked_at + *interval).await;
        }
    }

    async fn report(&self, findings: &Mutex<Findings>, end_at_start: u64, health: &RwLock<Health>) {
        describe_gauge!("sra_ready", "1 while the network passes /readyz.");
        describe_gauge!("sra_stale_seconds", "Time since the served state was last known to be at the node's head.");
        let labels = [("network", self.journal.genesis().network_id.to_string())];
        let (ready, stale_seconds) = (gauge!("sra_ready", &labels), gauge!("sra_stale_seconds", &labels));
        loop {
            let report = self.assess(&findings.lock(), end_at_start);
            ready.set(u8::from(report.has_caught_up && report.problem.is_none()));
            stale_seconds.set(report.stale_seconds as f64);
            *health.write() = report;
            sleep(REPORT_EVERY).await;
        }
    }

    fn assess(&self, findings: &Findings, end_at_start: u64) -> Health {
        let view = self.projection.view();
        let stale_for = match &self.freshness {
            Freshness::Watched(pulse) => pulse.stale_for(),
            Freshness::Polled(..) => findings.level_at.map(|at| at.elapsed()),
        };
        // Until the node has answered, the block's own age is all there is to go by.
        let block_age = view.tip().map_or(0, |tip| (unix_now_ms() / 1000).saturating_sub(tip.timestamp));
        let stale_seconds = stale_for.map_or(block_age, |stale_for| stale_for.as_secs());
        let has_caught_up = view.next_offset() >= end_at_start;
        let problem = if !has_caught_up {
            Some(format!("it has read {} of the log's {end_at_start} records", view.next_offset()))
        } else if findings.log_problem.is_some() {
            findings.log_problem.clone()
        } else if self.exchanges.iter().any(|address| view.exchange(*address).is_none()) {
            Some("the Exchanges have not been read from the node yet".into())
        } else if stale_for.is_none_or(|stale_for| stale_for > self.stale_after) {
            Some("its state is not known to be at the node's head: the node or the watcher is down or behind".into())
        } else {
            None
        };
        Health { has_caught_up, problem, stale_seconds }
    }
}
