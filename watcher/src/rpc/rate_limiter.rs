//! Keeps the requests to a network's nodes within `requests_per_second`.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

/// After an idle period, this much time's worth of requests may go out at once: 10 requests at a
/// limit of 10 a second.
const BURST: Duration = Duration::from_secs(1);

/// Spaces requests evenly, apart from a short burst.
pub(super) struct RateLimiter {
    /// The time that one request uses up. It is zero if there is no limit.
    interval: Duration,
    /// The end of the time that the requests so far have used up.
    booked_until: Mutex<Instant>,
}

impl RateLimiter {
    /// Creates a limiter. A rate of 0 means no limit.
    pub fn new(requests_per_second: u32) -> Self {
        let interval = Duration::from_secs(1).checked_div(requests_per_second);
        Self {
            interval: interval.unwrap_or_default(),
            booked_until: Mutex::new(Instant::now()),
        }
    }

    /// Waits until one more request may go out.
    ///
    /// Callers are few and each waits for its turn, so the time that is booked ahead stays bounded.
    pub async fn wait_for_turn(&self) {
        let now = Instant::now();
        let turn = self.book_turn(now);
        if turn > now {
            sleep_until(turn).await;
        }
    }

    /// Reserves the next free interval, and returns when the request may go out.
    fn book_turn(&self, now: Instant) -> Instant {
        let mut booked_until = self.booked_until.lock();
        *booked_until = now.max(*booked_until) + self.interval;
        booked_until.checked_sub(BURST).unwrap_or(now)
    }
}
