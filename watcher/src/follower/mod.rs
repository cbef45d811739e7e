//! Keeps the log level with the chain.
//!
//! A step starts from the projection alone and ends in at most one event that names the tip it follows.
//! So a step may be lost, repeated or raced by another watcher's without harm.

mod backlog;
mod correction;
mod culprits;
mod deferred;
mod draft;
mod fill_blocks;
mod forecast;
mod history;
mod outside_state;
mod pace;
mod pulse;
mod ration;
mod reads;
mod reorg;
mod reread;
pub(crate) mod route;
mod routine;
mod schedule;
mod sweep;
mod token_checks;
mod touches;
mod unexplained;
mod waiting;

use std::{sync::Arc, time::Duration};

use culprits::Culprits;
use draft::Draft;
pub use forecast::Forecast;
use parking_lot::Mutex;
pub use pulse::SyncStatus;
use ration::Ration;
use reads::SliceSize;
pub use reread::reread_orders;
use routine::RoutineLogs;
pub use schedule::{PollPlan, PollSchedule};
use sra_events::{ChainUpdate, Event, Journal, log::LogError};
use sra_projector::{Projection, StoreError, View, unix_now_ms};
use sra_protocol::{Rules, StateQuery};
use tokio::{sync::Notify, time::Instant};
use waiting::Waits;

use crate::chain::{Chain, ChainError, Header, Lag, ReadingCost};

const PROJECTION_TIMEOUT: Duration = Duration::from_secs(60);
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(3);
/// Failed steps in a row before the watcher goes on without logs: the more, the more there is to read instead.
const PATIENCE: std::ops::RangeInclusive<usize> = 3..=20;
const REQUESTS_WORTH_A_RETRY: usize = 50;
/// For the times of trades, from a node whose logs do not tell them.
const HEADERS_OF_A_STEP: usize = 64;
/// A long reading moves on to a new head this often, since nodes keep the state of few blocks.
const HEAD_LIFETIME: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy)]
pub struct FollowerSettings {
    /// The chain's [`Pacing`](crate::chain::Pacing) may let the follower depart from this interval and the next.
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

/// The parts that the steps and the chores beside them share.
pub struct Follower {
    chain: Arc<dyn Chain>,
    journal: Journal,
    projection: Projection,
    settings: FollowerSettings,
    pulse: SyncStatus,
    culprits: Culprits,
    routine: RoutineLogs,
    /// That of the latest draft.
    ration: Mutex<Arc<Ration>>,
}

/// What one step leaves to the next.
#[derive(Default)]
struct Progress {
    draft: Option<Draft>,
    slice: SliceSize,
    failures: u32,
    has_caught_up: bool,
    /// Whether the latest step's head came from a socket.
    was_pushed: bool,
}

enum Next {
    AtOnce,
    AtTheNextPoll,
}

impl Follower {
    pub fn new(
        chain: Arc<dyn Chain>,
        journal: Journal,
        projection: Projection,
        settings: FollowerSettings,
    ) -> Self {
        let pulse = SyncStatus::new(journal.genesis().network_id);
        Self {
            chain,
            journal,
            projection,
            settings,
            pulse,
            culprits: Culprits::default(),
            routine: RoutineLogs::default(),
            ration: Mutex::default(),
        }
    }

    pub fn pulse(&self) -> SyncStatus {
        self.pulse.clone()
    }

    /// Runs until dropped, which is safe at any moment. `wake` cuts a poll interval short.
    pub async fn run(self, wake: Arc<Notify>) {
        tokio::join!(
            self.follow(&wake),
            self.sweep(),
            self.fill_in_histories(),
            self.retry_culprits(),
            self.learn_new_tokens(),
            self.read_deferred_makers(),
            self.read_heavy_probes(),
            self.pulse.show_lag()
        );
    }

    async fn follow(&self, wake: &Notify) {
        let mut progress = Progress::default();
        let mut schedule = PollSchedule::new(self.chain.clone(), self.settings.poll_interval);
        let mut waits = Waits::default();
        loop {
            let started = schedule.begin_poll();
            let outcome = self.step(&mut progress, &mut schedule).await;
            if std::mem::take(&mut progress.was_pushed) {
                waits.note_pushed_step(outcome.is_ok());
            }
            match &outcome {
                Ok(_) => progress.failures = 0,
                Err(error) => self.back_off(&mut progress, error).await,
            }
            let plan = schedule.plan();
            let waits_for_poll = matches!(outcome, Ok(Next::AtTheNextPoll));
            if waits_for_poll {
                self.pulse.note_plan(started, &plan);
            }
            self.wait_for_budget(&plan, &mut waits).await;
            if waits_for_poll {
                self.wait_for_poll(&plan, &waits, wake).await;
            }
        }
    }

    fn has_work_at_tip(&self, view: &View) -> bool {
        view.pending_count() > 0 || view.unread().any(|probe| !self.is_read_apart(probe))
    }

    /// Whether a chore, and not a step, reads the probe while it is unread.
    fn is_read_apart(&self, probe: &StateQuery) -> bool {
        self.culprits.contains(probe)
            || self.is_heavy_token_probe(probe)
            || self.ration.lock().leaves_out(probe)
    }

    fn is_heavy_token_probe(&self, probe: &StateQuery) -> bool {
        probe.is_about_a_token() && self.chain.is_heavy(probe)
    }

    async fn back_off(&self, progress: &mut Progress, error: &StepError) {
        self.pulse.count_error();
        progress.failures = progress.failures.saturating_add(1);
        let failures = progress.failures;
        if failures.is_power_of_two() {
            tracing::warn!(network = self.journal.genesis().network_id, failures, %error, "cannot follow the chain");
        }
        // An append that failed may have been stored.
        progress.has_caught_up &= matches!(error, StepError::Chain(_) | StepError::NodeBehind(_));
        tokio::time::sleep(
            FIRST_BACKOFF
                .saturating_mul(2u32.saturating_pow(failures - 1))
                .min(MAX_BACKOFF),
        )
        .await;
    }

    /// Events built on an old tip would only be ignored.
    async fn catch_up_with_log(&self) -> Result<(), StepError> {
        self.wait_for(self.journal.log().end_offset().await?.saturating_sub(1))
            .await
            .map(drop)
    }

    /// The head that a socket has pushed, or else the one that the nodes name.
    async fn find_head(
        &self,
        progress: &mut Progress,
    ) -> Result<(Header, Option<Lag>), ChainError> {
        let tip = self.projection.view().tip();
        // After a failure, the cause may be that the HTTP nodes lack the pushed block.
        let is_usable = |head: &Header| {
            progress.failures == 0
                && tip.is_some_and(|tip| head.block == tip || head.block.number > tip.number)
        };
        let Some(head) = self.chain.take_pushed_head().filter(is_usable) else {
            return self.chain.head_and_lag().await;
        };
        progress.was_pushed = true;
        Ok((head, None))
    }

    async fn step(
        &self,
        progress: &mut Progress,
        schedule: &mut PollSchedule,
    ) -> Result<Next, StepError> {
        if !progress.has_caught_up {
            self.catch_up_with_log().await?;
            progress.has_caught_up = true;
        }
        let asked_at = Instant::now();
        let (head, lag) = self.find_head(progress).await?;
        schedule.note_head(head.block, progress.was_pushed);
        let observed_at_ms = unix_now_ms();
        let view = self.projection.view();
        let lags_for_certain = lag.as_ref().is_some_and(|lag| lag.is_certain);
        self.pulse.note_head(&head.block, view.tip(), lag);
        let is_below_tip = view.tip().is_some_and(|tip| head.block.number < tip.number);
        if route::is_behind(&head.block, &view) || (lags_for_certain && is_below_tip) {
            return Err(StepError::NodeBehind(head.block.number));
        }
        // This waits for a working node, since the new rules need readings and there is no way back from them.
        if view.rules() < Rules::CURRENT {
            return self
                .publish(Event::Rules(Rules::CURRENT))
                .await
                .map(|_| Next::AtOnce);
        }
        if view.tip() == Some(head.block) && !self.has_work_at_tip(&view) {
            progress.draft = None;
            self.pulse.note_level(asked_at);
            return Ok(Next::AtTheNextPoll);
        }

        let may_go_without_logs = progress.failures as usize >= patience(&view);
        progress.draft.take_if(|draft| !draft.builds_on(&view));
        if let Some(draft) = &mut progress.draft
            && !draft.move_to(self, &head, may_go_without_logs).await?
        {
            progress.draft = None;
        }
        if progress.draft.is_none() {
            progress.draft = Some(Draft::begin(self, view, &head, may_go_without_logs).await?);
        }
        let Some(update) = self.read_on(progress).await? else {
            return Ok(Next::AtOnce);
        };

        let view = self.projection.view();
        let tip = Some(head.block.hash);
        let fill_blocks = fill_blocks::find(
            &*self.chain,
            &view,
            &update.activity,
            tip,
            HEADERS_OF_A_STEP,
        )
        .await;
        drop(view);
        let view = self
            .publish(Event::Block(Box::new(ChainUpdate {
                observed_at_ms,
                fill_blocks,
                ..update
            })))
            .await?;
        if view.tip() == Some(head.block) {
            self.pulse.note_level(asked_at);
        }
        Ok(Next::AtTheNextPoll)
    }

    /// Reads at the draft's head until it is complete, or a newer head is due.
    async fn read_on(&self, progress: &mut Progress) -> Result<Option<ChainUpdate>, StepError> {
        let started = Instant::now();
        while let Some(mut draft) = progress.draft.take() {
            // The check costs no time beside the first readings.
            let confirmation = draft.take_confirmation(&*self.chain);
            let (confirmed, read) =
                tokio::join!(confirmation, draft.read_slice(self, &mut progress.slice));
            confirmed?;
            if read.is_ok() && draft.is_complete() {
                return Ok(Some(draft.into_update(self)));
            }
            let should_move = started.elapsed() >= HEAD_LIFETIME && draft.moves_cheaply();
            progress.draft = Some(draft);
            read?;
            if should_move {
                break;
            }
        }
        Ok(None)
    }

    async fn publish(&self, event: Event) -> Result<Arc<View>, StepError> {
        self.wait_for(self.journal.append(&[event]).await?).await
    }

    async fn wait_for(&self, offset: u64) -> Result<Arc<View>, StepError> {
        self.projection
            .wait_for_offset(offset, PROJECTION_TIMEOUT)
            .await
            .ok_or(StepError::ProjectionBehind)
    }
}

fn patience(view: &View) -> usize {
    let cost = ReadingCost::of(view);
    (PATIENCE.start() + (cost.funds + cost.orders) / REQUESTS_WORTH_A_RETRY).min(*PATIENCE.end())
}

/// An event that changes nothing yet.
fn at_tip(view: &View) -> ChainUpdate {
    ChainUpdate {
        follows: view.tip().map(|tip| tip.hash),
        tip_moves: view.tip_moves(),
        ..ChainUpdate::default()
    }
}
