//! Keeps the log level with the chain.
//!
//! A step starts from the projection alone and ends in at most one event that names the tip it follows.
//! So a step may be lost, repeated or raced by another watcher's without harm.

mod pulse;
pub(crate) mod reads;
pub(crate) mod route;
mod sweep;
mod update;

use std::{sync::Arc, time::Duration};

pub use pulse::Pulse;
use sra_events::{ChainUpdate, Event, Journal, log::LogError};
use sra_projector::{Projection, StoreError, View, unix_now_ms};
use sweep::Sweep;
use tokio::{sync::Notify, time::Instant};
use update::Advance;

use crate::chain::{Chain, ChainError};

const PROJECTION_TIMEOUT: Duration = Duration::from_secs(60);
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(3);
/// After this many failed steps in a row, order histories no longer hold up the amounts.
const FAILURES_BEFORE_SKIPPING_HISTORY: u32 = 5;

#[derive(Debug, Clone, Copy)]
pub struct FollowerSettings {
    pub poll_interval: Duration,
    pub sweep_interval: Duration,
    /// Readings a sweep; 0 turns sweeping off.
    pub sweep_reads: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum StepError {
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Log(#[from] LogError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the projection has not reached the end of the log")]
    ProjectionBehind,
    #[error("the node is behind: its head is block {0}")]
    NodeBehind(u64),
}

pub struct Follower {
    chain: Arc<dyn Chain>,
    journal: Journal,
    projection: Projection,
    settings: FollowerSettings,
    pulse: Pulse,
    sweep: Sweep,
    swept_at: Instant,
    failures: u32,
    has_caught_up: bool,
}

impl Follower {
    pub fn new(chain: Arc<dyn Chain>, journal: Journal, projection: Projection, settings: FollowerSettings) -> Self {
        let (pulse, sweep, swept_at) = (Pulse::new(journal.genesis().network_id), Sweep::default(), Instant::now());
        Self { chain, journal, projection, settings, pulse, sweep, swept_at, failures: 0, has_caught_up: false }
    }

    pub fn pulse(&self) -> Pulse {
        self.pulse.clone()
    }

    /// Runs until dropped, which is safe at any moment. `wake` cuts a poll interval short.
    pub async fn run(mut self, wake: Arc<Notify>) {
        let pulse = self.pulse();
        let following = async {
            loop {
                if let Err(error) = self.step().await {
                    self.back_off(&error).await;
                    continue;
                }
                self.failures = 0;
                tokio::select! {
                    biased;
                    () = wake.notified() => {}
                    _ = self.projection.wait_until(self.settings.poll_interval, |view| view.pending_count() > 0) => {}
                }
            }
        };
        tokio::join!(following, pulse.show_lag());
    }

    async fn back_off(&mut self, error: &StepError) {
        self.pulse.count_error();
        self.failures = self.failures.saturating_add(1);
        if self.failures.is_power_of_two() {
            tracing::warn!(network = self.journal.genesis().network_id, failures = self.failures, %error, "cannot follow the chain");
        }
        // An append that failed may have been stored.
        self.has_caught_up &= matches!(error, StepError::Chain(_) | StepError::NodeBehind(_));
        tokio::time::sleep(FIRST_BACKOFF.saturating_mul(2u32.saturating_pow(self.failures - 1)).min(MAX_BACKOFF)).await;
    }

    async fn step(&mut self) -> Result<(), StepError> {
        if !self.has_caught_up {
            // Events built on an old tip would only be ignored.
            self.wait_for(self.journal.log().end_offset().await?.saturating_sub(1)).await?;
            self.has_caught_up = true;
        }
        let (chain, asked_at) = (&*self.chain, Instant::now());
        let head = chain.head().await?;
        let (observed_at_ms, mut view) = (unix_now_ms(), self.projection.view());
        self.pulse.compare(&head.block, view.tip(), asked_at);
        if route::is_behind(&head.block, view.recent_blocks()) {
            return Err(StepError::NodeBehind(head.block.number));
        }
        if view.tip().is_none_or(|tip| tip.hash != head.block.hash) {
            let history_is_optional = self.failures >= FAILURES_BEFORE_SKIPPING_HISTORY;
            let advance =
                Advance { chain, projection: &self.projection, view: &view, head: &head, history_is_optional };
            view = self.publish(ChainUpdate { observed_at_ms, ..advance.build().await? }).await?;
            self.pulse.compare(&head.block, view.tip(), asked_at);
        } else if view.pending_count() > 0 {
            view = self.publish(update::settle_pending(chain, &view, head.block).await?).await?;
        }
        self.sweep_if_due(&view).await
    }

    async fn sweep_if_due(&mut self, view: &View) -> Result<(), StepError> {
        let is_due = self.settings.sweep_reads > 0 && self.swept_at.elapsed() >= self.settings.sweep_interval;
        let Some(tip) = view.tip().filter(|_| is_due) else { return Ok(()) };
        self.swept_at = Instant::now();
        let readings = self.sweep.next(&*self.chain, view, tip, self.settings.sweep_reads).await?;
        if !readings.is_empty() {
            self.publish(ChainUpdate { readings, swept: true, ..update::at_tip(view) }).await?;
        }
        Ok(())
    }

    async fn publish(&self, update: ChainUpdate) -> Result<Arc<View>, StepError> {
        self.wait_for(self.journal.append(&[Event::Block(Box::new(update))]).await?).await
    }

    async fn wait_for(&self, offset: u64) -> Result<Arc<View>, StepError> {
        self.projection.wait_for_offset(offset, PROJECTION_TIMEOUT).await.ok_or(StepError::ProjectionBehind)
    }
}
