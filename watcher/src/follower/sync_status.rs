//! Tracks how well the follower keeps up with the chain, for health checks and metrics.

use std::{sync::Arc, time::Duration};

use metrics::{counter, describe_counter, describe_gauge, gauge};
use parking_lot::Mutex;
use sra_events::Block;
use sra_projector::unix_now_ms;
use tokio::time::Instant;

use super::polling::schedule::PollPlan;
use crate::chain::Lag;

/// The follower keeps up while its tip is at most this far behind the head. Nodes keep the state of
/// 128 blocks, so this leaves a background task time to read at the tip.
const MAX_BLOCKS_BEHIND: u64 = 32;

/// How often the gauge of the lag in seconds is set.
const LAG_GAUGE_INTERVAL: Duration = Duration::from_secs(1);

const HEAD_BLOCK: &str = "sra_head_block";
const HEAD_AGE_SECONDS: &str = "sra_head_age_seconds";
const LAG_BLOCKS: &str = "sra_watcher_lag_blocks";
const LAG_SECONDS: &str = "sra_watcher_lag_seconds";
const ERRORS_TOTAL: &str = "sra_watcher_errors_total";

/// Tells how well a projection keeps up with its node. It also feeds the watcher's metrics.
///
/// Clones share their state.
#[derive(Clone)]
pub struct SyncStatus {
    /// The labels of every metric.
    labels: [(&'static str, String); 1],
    state: Arc<Mutex<State>>,
}

struct State {
    /// When the follower was created.
    created_at: Instant,
    /// The latest time at which the tip is known to be the head. It lies in the future while no new
    /// block is expected.
    in_sync_at: Option<Instant>,
    /// How much longer than a poll interval the follower means to wait.
    extra_staleness: Duration,
    /// The sign, if there is one, that the latest head is out of date.
    lag: Option<Lag>,
    /// How many blocks the tip is behind the latest head. It is `u64::MAX` until a head has been
    /// seen.
    blocks_behind: u64,
}

impl SyncStatus {
    /// Creates the status of a follower that has seen no head yet, and registers its metrics.
    pub(super) fn new(network_id: u64) -> Self {
        let state = State {
            created_at: Instant::now(),
            in_sync_at: None,
            extra_staleness: Duration::ZERO,
            lag: None,
            blocks_behind: u64::MAX,
        };
        let status = Self {
            labels: [("network", network_id.to_string())],
            state: Arc::new(Mutex::new(state)),
        };
        status.register_metrics();
        status
    }

    fn register_metrics(&self) {
        describe_gauge!(HEAD_BLOCK, "The number of the node's head.");
        describe_gauge!(
            HEAD_AGE_SECONDS,
            "The age of the node's head by its timestamp, when last seen."
        );
        describe_gauge!(
            LAG_BLOCKS,
            "How far the projection is behind the node's head."
        );
        describe_gauge!(
            LAG_SECONDS,
            "Time since the projection was last known to be at the node's head."
        );
        describe_counter!(
            ERRORS_TOTAL,
            "Watcher steps that failed and will be tried again."
        );

        for name in [HEAD_BLOCK, HEAD_AGE_SECONDS, LAG_BLOCKS, LAG_SECONDS] {
            gauge!(name, &self.labels).set(0);
        }
        counter!(ERRORS_TOTAL, &self.labels).increment(0);
    }

    /// Returns the time since the projection was last at the node's head, or `None` if it has never
    /// been there.
    ///
    /// A projection that has reached the head is taken to stay there until the next block is due.
    pub fn stale_for(&self) -> Option<Duration> {
        self.state.lock().in_sync_at.map(|at| at.elapsed())
    }

    /// Returns how much longer than a poll interval the follower means to wait, to save requests.
    pub fn extra_staleness(&self) -> Duration {
        self.state.lock().extra_staleness
    }

    /// Returns the sign, if there is one, that the latest head is not the chain's newest block.
    pub fn lag(&self) -> Option<Lag> {
        self.state.lock().lag.clone()
    }

    /// Whether the tip is so near the head that the nodes still have its state.
    pub(super) fn keeps_up(&self) -> bool {
        self.state.lock().blocks_behind <= MAX_BLOCKS_BEHIND
    }

    /// Notes the head that a step has found, and the tip from which that step starts.
    pub(super) fn note_head(&self, head: &Block, tip: Option<Block>, lag: Option<Lag>) {
        let blocks_behind = tip.map_or(0, |tip| head.number.saturating_sub(tip.number));
        let now_seconds = unix_now_ms() / 1000;
        let head_age = now_seconds.saturating_sub(head.timestamp);
        gauge!(HEAD_BLOCK, &self.labels).set(head.number as f64);
        gauge!(HEAD_AGE_SECONDS, &self.labels).set(head_age as f64);
        gauge!(LAG_BLOCKS, &self.labels).set(blocks_behind as f64);

        let mut state = self.state.lock();
        state.lag = lag;
        state.blocks_behind = blocks_behind;
        // A time in the future was only an expectation, and the head that was seen replaces it.
        state.in_sync_at = state.in_sync_at.map(|at| at.min(Instant::now()));
    }

    /// Notes that the projection is at the head that was asked for at `asked_at`.
    ///
    /// That makes the projection fresh only if the node does not lag.
    pub(super) fn note_in_sync(&self, asked_at: Instant) {
        gauge!(LAG_BLOCKS, &self.labels).set(0);

        let mut state = self.state.lock();
        state.blocks_behind = 0;
        let node_lags = state.lag.as_ref().is_some_and(|lag| lag.is_certain);
        if !node_lags {
            state.in_sync_at = Some(asked_at);
        }
    }

    /// Notes the plan for the next poll, after a step that began at `step_started`.
    ///
    /// If that step ended in sync, the projection counts as fresh until the next block is due.
    pub(super) fn note_plan(&self, step_started: Instant, plan: &PollPlan) {
        let mut state = self.state.lock();
        let Some(in_sync_at) = state.in_sync_at else {
            return;
        };
        let step_ended_in_sync = in_sync_at >= step_started;
        if step_ended_in_sync {
            state.in_sync_at = Some(in_sync_at.max(plan.quiet_until));
            state.extra_staleness = plan.extra_staleness;
        }
    }

    /// Counts a step, or a turn of the sweep, that has failed.
    pub(super) fn count_error(&self) {
        counter!(ERRORS_TOTAL, &self.labels).increment(1);
    }

    /// Sets the gauge of the lag in seconds, forever. This runs beside the steps, so that the gauge
    /// grows even while a step hangs.
    pub(super) async fn keep_lag_gauge_current(&self) {
        loop {
            let stale_for = self
                .stale_for()
                .unwrap_or_else(|| self.state.lock().created_at.elapsed());
            gauge!(LAG_SECONDS, &self.labels).set(stale_for.as_secs_f64());
            tokio::time::sleep(LAG_GAUGE_INTERVAL).await;
        }
    }
}
