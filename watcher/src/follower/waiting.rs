//! The waits between steps, and those of the chores when the daily budget is tight.

use std::time::Duration;

use tokio::{
    sync::Notify,
    time::{Instant, sleep, sleep_until},
};

use super::{Follower, PollPlan};

/// A socket's node may have a block before the HTTP nodes do. Each step that fails on a pushed head makes later pushed
/// heads wait this much longer, and each that passes a little less.
const MORE_DELAY_AFTER_A_FAILURE: Duration = Duration::from_millis(200);
const LESS_DELAY_AFTER_A_PASS: Duration = Duration::from_millis(10);
const LONGEST_PUSH_DELAY: Duration = Duration::from_secs(1);
const WARN_EVERY: Duration = Duration::from_secs(3_600);
const LOOK_AT_THE_BUDGET_EVERY: Duration = Duration::from_secs(1);
/// Under a tight budget, a chore gets a turn in the time that this many requests are earned in.
const REQUESTS_BETWEEN_TURNS: u32 = 100;

/// What the waits between steps remember.
#[derive(Default)]
pub(super) struct Waits {
    push_delay: Duration,
    warned_at: Option<Instant>,
}

impl Waits {
    /// Notes how a step at a pushed head has ended.
    pub fn note_pushed_step(&mut self, has_passed: bool) {
        self.push_delay = if has_passed {
            self.push_delay.saturating_sub(LESS_DELAY_AFTER_A_PASS)
        } else {
            LONGEST_PUSH_DELAY.min(self.push_delay + MORE_DELAY_AFTER_A_FAILURE)
        };
    }
}

impl Follower {
    /// Waits until the daily budget allows another step.
    pub(super) async fn wait_for_budget(&self, plan: &PollPlan, waits: &mut Waits) {
        let wait = plan.affordable_at.saturating_duration_since(Instant::now());
        if wait.is_zero() {
            return;
        }
        if !plan.extra_staleness.is_zero()
            && waits.warned_at.is_none_or(|at| at.elapsed() >= WARN_EVERY)
        {
            waits.warned_at = Some(Instant::now());
            tracing::warn!(
                network = self.journal.genesis().network_id,
                seconds_to_next_step = wait.as_secs(),
                "slowing down to stay within rpc_requests_per_day; X-Stale-Seconds says how stale the answers are"
            );
        }
        sleep(wait).await;
    }

    /// Waits until the poll is due, a head is pushed, or an order needs reading.
    pub(super) async fn wait_for_poll(&self, plan: &PollPlan, waits: &Waits, wake: &Notify) {
        let pushed = async {
            wake.notified().await;
            let time = plan
                .pushes_wait_until
                .max(Instant::now() + waits.push_delay);
            if time > Instant::now() {
                sleep_until(time).await;
            }
        };
        let time_left = plan.at.saturating_duration_since(Instant::now());
        tokio::select! {
            biased;
            () = pushed => {}
            _ = self.projection.wait_until(time_left, |view| self.has_work_at_tip(view)) => {}
        }
    }

    /// Lets the steps go first while the daily budget is tight. A chore still gets a turn now and then.
    pub(super) async fn yield_to_steps(&self) {
        let deadline =
            Instant::now() + self.chain.usage().time_per_request * REQUESTS_BETWEEN_TURNS;
        while self.chain.usage().is_tight && Instant::now() < deadline {
            sleep(LOOK_AT_THE_BUDGET_EVERY).await;
        }
    }
}
