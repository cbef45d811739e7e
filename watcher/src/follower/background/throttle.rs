//! Keeps the background tasks from taking the requests, and the node's time, that the steps need.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::chain::Chain;

/// How often a waiting task looks whether the daily budget is still tight.
const BUDGET_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Under a tight budget, a task gets one turn in the time that it takes to earn this many requests.
const REQUESTS_BETWEEN_TURNS: u32 = 100;

/// After a costly read, the node gets this many times as long to rest as it has worked.
const REST_FACTOR: u32 = 3;

/// Waits while the daily budget of requests is tight, so that the steps go first. The wait is
/// bounded, so the task still gets a turn now and then.
pub(super) async fn yield_to_steps(chain: &dyn Chain) {
    let longest_wait = chain.usage().time_per_request * REQUESTS_BETWEEN_TURNS;
    let deadline = Instant::now() + longest_wait;
    while chain.usage().is_tight && Instant::now() < deadline {
        sleep(BUDGET_CHECK_INTERVAL).await;
    }
}

/// Returns how long to rest after costly work that began at `started`. The rest is at least
/// `min_rest`.
pub(super) fn rest_after_work(started: Instant, min_rest: Duration) -> Duration {
    min_rest.max(REST_FACTOR * started.elapsed())
}
