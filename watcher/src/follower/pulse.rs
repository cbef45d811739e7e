//! How well the watcher keeps up.

use std::{sync::Arc, time::Duration};

use metrics::{counter, describe_counter, describe_gauge, gauge};
use parking_lot::Mutex;
use sra_events::Block;
use sra_projector::unix_now_ms;
use tokio::time::Instant;

use super::PollPlan;
use crate::chain::Lag;

/// Nodes keep the state of 128 blocks. This leaves a chore time to use the tip's.
const MAX_BLOCKS_BEHIND: u64 = 32;

/// How well a projection keeps up with its node. It also feeds the watcher's metrics.
#[derive(Clone)]
pub struct SyncStatus {
    labels: [(&'static str, String); 1],
    state: Arc<Mutex<State>>,
}

struct State {
    started: Instant,
    /// This time lies in the future while no new block is expected.
    level_at: Option<Instant>,
    extra_staleness: Duration,
    lag: Option<Lag>,
    blocks_behind: u64,
}

impl SyncStatus {
    pub(super) fn new(network_id: u64) -> Self {
        describe_gauge!("sra_head_block", "The number of the node's head.");
        describe_gauge!(
            "sra_head_age_seconds",
            "The age of the node's head by its timestamp, when last seen."
        );
        describe_gauge!(
            "sra_watcher_lag_blocks",
            "How far the projection is behind the node's head."
        );
        describe_gauge!(
            "sra_watcher_lag_seconds",
            "Time since the projection was last known to be at the node's head."
        );
        describe_counter!(
            "sra_watcher_errors_total",
            "Watcher steps that failed and will be tried again."
        );
        let labels = [("network", network_id.to_string())];
        for name in [
            "sra_head_block",
            "sra_head_age_seconds",
            "sra_watcher_lag_blocks",
            "sra_watcher_lag_seconds",
        ] {
            gauge!(name, &labels).set(0);
        }
        counter!("sra_watcher_errors_total", &labels).increment(0);
        let state = State {
            started: Instant::now(),
            level_at: None,
            extra_staleness: Duration::ZERO,
            lag: None,
            blocks_behind: u64::MAX,
        };
        Self {
            labels,
            state: Arc::new(Mutex::new(state)),
        }
    }

    /// Time since the projection was last at the node's head, which it is taken to be until the next block is due.
    /// `None` before the first time.
    pub fn stale_for(&self) -> Option<Duration> {
        self.state.lock().level_at.map(|at| at.elapsed())
    }

    /// How much longer than a poll interval the watcher means to wait, to save requests.
    pub fn extra_staleness(&self) -> Duration {
        self.state.lock().extra_staleness
    }

    /// Why the best head that was seen last may not be the chain's newest block.
    pub fn lag(&self) -> Option<Lag> {
        self.state.lock().lag.clone()
    }

    pub(super) fn keeps_up(&self) -> bool {
        self.state.lock().blocks_behind <= MAX_BLOCKS_BEHIND
    }

    pub(super) fn note_head(&self, head: &Block, tip: Option<Block>, lag: Option<Lag>) {
        let blocks_behind = tip.map_or(0, |tip| head.number.saturating_sub(tip.number));
        gauge!("sra_head_block", &self.labels).set(head.number as f64);
        gauge!("sra_head_age_seconds", &self.labels)
            .set((unix_now_ms() / 1000).saturating_sub(head.timestamp) as f64);
        gauge!("sra_watcher_lag_blocks", &self.labels).set(blocks_behind as f64);
        let mut state = self.state.lock();
        state.lag = lag;
        state.blocks_behind = blocks_behind;
        // What was expected of the chain has been overtaken by what is seen of it.
        state.level_at = state.level_at.map(|at| at.min(Instant::now()));
    }

    /// The projection is at the head that was asked for at `asked_at`. That counts only if the node does not lag.
    pub(super) fn note_level(&self, asked_at: Instant) {
        gauge!("sra_watcher_lag_blocks", &self.labels).set(0);
        let mut state = self.state.lock();
        state.blocks_behind = 0;
        if state.lag.as_ref().is_none_or(|lag| !lag.is_certain) {
            state.level_at = Some(asked_at);
        }
    }

    /// Notes the plan that follows a step which began at `started`. It counts only if that step ended level.
    pub(super) fn note_plan(&self, started: Instant, plan: &PollPlan) {
        let mut state = self.state.lock();
        if state.level_at.is_some_and(|at| at >= started) {
            state.level_at = state.level_at.max(Some(plan.quiet_until));
            state.extra_staleness = plan.extra_staleness;
        }
    }

    pub(super) fn count_error(&self) {
        counter!("sra_watcher_errors_total", &self.labels).increment(1);
    }

    /// Runs beside the watcher, so that the lag grows even while a step hangs.
    pub(super) async fn show_lag(&self) {
        loop {
            let stale_for = self
                .stale_for()
                .unwrap_or_else(|| self.state.lock().started.elapsed());
            gauge!("sra_watcher_lag_seconds", &self.labels).set(stale_for.as_secs_f64());
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}
