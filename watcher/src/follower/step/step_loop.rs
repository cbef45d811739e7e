//! The follower's main loop: it takes one step after another, and waits in between.
//!
//! A *step* gets the node's newest block (the head), reads what has changed up to that block, and
//! appends at most one event to the event log. The follower learns of a head by polling, or because
//! a node has *pushed* it over a WebSocket.

use std::time::Duration;

use tokio::{
    sync::Notify,
    time::{Instant, sleep, sleep_until},
};

use super::stepper::{NextStep, Stepper};
use crate::follower::{
    context::Context,
    error::StepError,
    polling::schedule::{PollPlan, PollSchedule},
};

/// The first wait of the exponential backoff after a failed step. It doubles with each further
/// failure, up to [`MAX_BACKOFF`].
const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(3);

/// Each step that fails on a pushed head adds this to the [`PushDelay`], up to [`MAX_PUSH_DELAY`].
const PUSH_DELAY_INCREASE: Duration = Duration::from_millis(200);
const MAX_PUSH_DELAY: Duration = Duration::from_secs(1);

/// Each step that succeeds on a pushed head takes this off the [`PushDelay`].
const PUSH_DELAY_DECREASE: Duration = Duration::from_millis(10);

/// The least time between two warnings that the daily budget slows the steps down.
const BUDGET_WARNING_INTERVAL: Duration = Duration::from_secs(3_600);

/// Takes steps forever. `head_pushed` is notified when a WebSocket pushes a head or disconnects,
/// which cuts the wait for the next poll short.
pub(crate) async fn run(context: &Context, head_pushed: &Notify) {
    let mut stepper = Stepper::new(context);
    let mut schedule = PollSchedule::new(context.chain.clone(), context.settings.poll_interval);
    let mut push_delay = PushDelay::default();
    let mut budget_warning = BudgetWarning::default();

    loop {
        let started = schedule.begin_poll();
        let result = stepper.step(&mut schedule).await;
        if stepper.head_was_pushed() {
            push_delay.adapt(result.is_ok());
        }

        let next_step = match result {
            Ok(next_step) => next_step,
            Err(error) => {
                back_off(context, stepper.failures_in_a_row(), &error).await;
                // The backoff has taken the place of the wait for the next poll.
                NextStep::AtOnce
            }
        };

        // Every step waits for the daily budget first, so that neither a retry nor a pushed head
        // can overspend it.
        let plan = schedule.plan();
        match next_step {
            NextStep::AtOnce => wait_for_budget(context, &plan, &mut budget_warning).await,
            NextStep::AtNextPoll => {
                // Health checks read the plan during the waits, so it is published before them.
                context.sync_status.note_plan(started, &plan);
                wait_for_budget(context, &plan, &mut budget_warning).await;
                wait_for_poll(context, &plan, push_delay, head_pushed).await;
            }
        }
    }
}

/// Reports a failed step, and sleeps with exponential backoff.
///
/// `failures` counts the failures in a row, including this one.
async fn back_off(context: &Context, failures: u32, error: &StepError) {
    context.sync_status.count_error();
    // Only the 1st, 2nd, 4th, 8th and so on are logged, so that a long outage does not flood the
    // diagnostics.
    if failures.is_power_of_two() {
        tracing::warn!(network = context.network_id(), failures, %error, "cannot follow the chain");
    }

    let earlier_failures = failures.saturating_sub(1);
    let factor = 2u32.saturating_pow(earlier_failures);
    let backoff = FIRST_BACKOFF.saturating_mul(factor).min(MAX_BACKOFF);
    sleep(backoff).await;
}

/// Waits until the daily budget of requests allows another step.
async fn wait_for_budget(context: &Context, plan: &PollPlan, warning: &mut BudgetWarning) {
    let wait = plan.affordable_at.saturating_duration_since(Instant::now());
    if wait.is_zero() {
        return;
    }

    let makes_answers_stale = !plan.extra_staleness.is_zero();
    if makes_answers_stale {
        warning.log_if_due(context.network_id(), wait);
    }
    sleep(wait).await;
}

/// Waits until the next poll is due, a head is pushed, or an order needs to be read.
async fn wait_for_poll(
    context: &Context,
    plan: &PollPlan,
    push_delay: PushDelay,
    head_pushed: &Notify,
) {
    let wait_for_pushed_head = async {
        head_pushed.notified().await;
        let end_of_delay = Instant::now() + push_delay.duration;
        let resume_at = end_of_delay.max(plan.pushes_wait_until);
        if resume_at > Instant::now() {
            sleep_until(resume_at).await;
        }
    };

    // The timeout of this wait is the poll timer: without any work, it ends when the poll is due.
    let time_to_poll = plan.at.saturating_duration_since(Instant::now());
    let wait_for_work_or_poll_time = context
        .projection
        .wait_until(time_to_poll, |view| context.has_work_at_tip(view));

    tokio::select! {
        // The pushed head is checked first, so that a waiting notification is always consumed.
        // Left over, it would start a needless step after the one that begins now.
        biased;
        () = wait_for_pushed_head => {}
        _ = wait_for_work_or_poll_time => {}
    }
}

/// How long a pushed head waits before a step uses it.
///
/// The WebSocket's node may have a block before the HTTP nodes do, and a step at that block fails.
#[derive(Clone, Copy, Default)]
struct PushDelay {
    duration: Duration,
}

impl PushDelay {
    /// Adapts the delay to how a step at a pushed head has ended.
    fn adapt(&mut self, step_succeeded: bool) {
        self.duration = if step_succeeded {
            self.duration.saturating_sub(PUSH_DELAY_DECREASE)
        } else {
            (self.duration + PUSH_DELAY_INCREASE).min(MAX_PUSH_DELAY)
        };
    }
}

/// Warns that the daily budget slows the steps down, at most once in [`BUDGET_WARNING_INTERVAL`].
#[derive(Default)]
struct BudgetWarning {
    logged_at: Option<Instant>,
}

impl BudgetWarning {
    fn log_if_due(&mut self, network_id: u64, wait: Duration) {
        let is_due = self
            .logged_at
            .is_none_or(|at| at.elapsed() >= BUDGET_WARNING_INTERVAL);
        if !is_due {
            return;
        }

        self.logged_at = Some(Instant::now());
        tracing::warn!(
            network = network_id,
            seconds_to_next_step = wait.as_secs(),
            "slowing down to stay within rpc_requests_per_day; X-Stale-Seconds says how stale the answers are"
        );
    }
}
