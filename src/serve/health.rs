//! Works out whether a network is ready, and how stale its answers are.

use std::{sync::Arc, time::Duration};

use anyhow::{Result, bail};
use metrics::{Gauge, describe_gauge, gauge};
use parking_lot::{Mutex, RwLock};
use sra_api::Health;
use sra_events::{Block, Journal, log::LogError};
use sra_projector::{Projection, unix_now_ms};
use sra_protocol::{Address, Rules};
use sra_watcher::{
    PollSchedule, SyncStatus,
    chain::{Chain, Lag},
    node::Node,
};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use crate::config::Wanted;

const REPORT_EVERY: Duration = Duration::from_millis(50);
const CHECK_LOG_EVERY: Duration = Duration::from_millis(500);
const MAX_PROJECTOR_LAG: Duration = Duration::from_secs(3);

/// How a process learns that its projection is at the node's head.
pub(super) enum Freshness {
    Watched(SyncStatus),
    /// With no watcher of its own it asks the node, with this poll interval.
    Polled(Arc<Node>, Duration),
}

pub(super) struct Monitor {
    pub journal: Journal,
    pub projection: Projection,
    pub wanted: Vec<Wanted>,
    pub absent: Arc<Mutex<Vec<Address>>>,
    pub freshness: Freshness,
    pub stale_after: Duration,
    pub stop_requested: CancellationToken,
}

#[derive(Default)]
struct Findings {
    log_problem: Option<String>,
    /// This time lies in the future while no new block is expected.
    level_at: Option<Instant>,
    extra_staleness: Duration,
    lag: Option<Lag>,
}

pub(super) fn register_metrics(network_id: u64) -> [Gauge; 2] {
    describe_gauge!("sra_ready", "1 while the network passes /readyz.");
    describe_gauge!(
        "sra_stale_seconds",
        "Time since the served state was last known to be at the node's head."
    );
    ["sra_ready", "sra_stale_seconds"].map(|name| gauge!(name, "network" => network_id.to_string()))
}

impl Monitor {
    /// Ends only when the log cannot be used.
    pub async fn run(self, health: Arc<RwLock<Health>>) -> Result<()> {
        let findings = Mutex::default();
        let end_at_start = self.journal.log().end_offset().await?;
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
                    let reached = self
                        .projection
                        .wait_for_offset(end.saturating_sub(1), MAX_PROJECTOR_LAG)
                        .await;
                    reached
                        .is_none()
                        .then(|| "the projector is behind the log".into())
                }
                Err(error @ LogError::Unavailable(_)) => Some(error.to_string()),
                Err(error) => bail!("network {}: {error}", self.journal.genesis().network_id),
            };
            findings.lock().log_problem = problem;
            sleep(CHECK_LOG_EVERY).await;
        }
    }

    async fn check_node(&self, findings: &Mutex<Findings>) {
        let Freshness::Polled(node, interval) = &self.freshness else {
            return std::future::pending().await;
        };
        let mut tip_before = self.projection.view().tip();
        let mut schedule = PollSchedule::new(node.clone(), *interval);
        loop {
            schedule.begin_poll();
            let mut is_level_now = false;
            if let Ok((head, lag)) = node.head_and_lag().await {
                schedule.note_head(head.block, false);
                let lags_for_certain = lag.as_ref().is_some_and(|lag| lag.is_certain);
                findings.lock().lag = lag;
                // A tip past this process's node is fresh only while a watcher keeps moving it.
                let is_level = |tip: Block| {
                    tip == head.block || (tip.number > head.block.number && Some(tip) != tip_before)
                };
                // The watcher polls too, so it may see this head an interval later.
                let patience = *interval * 2 + MAX_PROJECTOR_LAG;
                let level = self
                    .projection
                    .wait_until(patience, |view| view.tip().is_some_and(is_level))
                    .await;
                if let Some(view) = level.filter(|_| !lags_for_certain) {
                    tip_before = view.tip();
                    is_level_now = true;
                }
            }
            let plan = schedule.plan();
            if is_level_now {
                let mut findings = findings.lock();
                findings.level_at = Some(plan.quiet_until);
                findings.extra_staleness = plan.extra_staleness;
            }
            tokio::time::sleep_until(plan.at).await;
        }
    }

    async fn report(&self, findings: &Mutex<Findings>, end_at_start: u64, health: &RwLock<Health>) {
        let [ready, stale_seconds] = register_metrics(self.journal.genesis().network_id);
        loop {
            let report = self.assess(&findings.lock(), end_at_start);
            let is_ready = report.has_caught_up
                && report.problem.is_none()
                && !self.stop_requested.is_cancelled();
            ready.set(u8::from(is_ready));
            stale_seconds.set(report.stale_seconds as f64);
            *health.write() = report;
            sleep(REPORT_EVERY).await;
        }
    }

    fn assess(&self, findings: &Findings, end_at_start: u64) -> Health {
        let view = self.projection.view();
        let (stale_for, lag) = match &self.freshness {
            Freshness::Watched(pulse) => (pulse.stale_for(), pulse.lag()),
            Freshness::Polled(..) => (
                findings.level_at.map(|at| at.elapsed()),
                findings.lag.clone(),
            ),
        };
        let extra_staleness = match &self.freshness {
            Freshness::Watched(pulse) => pulse.extra_staleness(),
            Freshness::Polled(..) => findings.extra_staleness,
        };
        // Until the node has answered, the block's own age is all there is to go by.
        let block_age = view.tip().map_or(0, |tip| {
            (unix_now_ms() / 1000).saturating_sub(tip.timestamp)
        });
        let stale_seconds = stale_for.map_or(block_age, |stale_for| stale_for.as_secs());
        let stale_seconds = stale_seconds.max(lag.as_ref().map_or(0, |lag| lag.seconds));
        let has_caught_up = view.next_offset() >= end_at_start;
        let awaits_upgrade =
            |wanted: &&Wanted| wanted.version.has_chain_id() && view.rules() == Rules::Inferred;
        let mut absent_exchanges = self.absent.lock().clone();
        absent_exchanges.extend(
            self.wanted
                .iter()
                .filter(awaits_upgrade)
                .map(|wanted| wanted.address),
        );
        let is_awaited = |address: Address| {
            view.exchange(address).is_none() && !absent_exchanges.contains(&address)
        };
        let problem = if !has_caught_up {
            Some(format!(
                "it has read {} of the log's {end_at_start} records",
                view.next_offset()
            ))
        } else if findings.log_problem.is_some() {
            findings.log_problem.clone()
        } else if let Some(lag) = lag.filter(|lag| lag.is_certain) {
            Some(lag.cause)
        } else if self.wanted.iter().any(|wanted| is_awaited(wanted.address)) {
            Some("the Exchanges have not been read from the node yet".into())
        } else if stale_for
            .is_none_or(|stale_for| stale_for > self.stale_after.saturating_add(extra_staleness))
        {
            let node = "its state is not known to be at the node's head: the node or the watcher is down or behind";
            Some(self.journal.last_failure().map_or(node.into(), |error| {
                format!("blocks cannot be recorded: {error}")
            }))
        } else {
            None
        };
        Health {
            has_caught_up,
            problem,
            stale_seconds,
            absent_exchanges,
        }
    }
}
