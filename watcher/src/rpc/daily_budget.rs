//! Counts the requests to a network's nodes, and compares them with `rpc_requests_per_day`.

use std::time::Duration;

use tokio::time::Instant;

use crate::chain::Usage;

const DAY: Duration = Duration::from_secs(86_400);

/// About how many requests the relayer makes at start-up. They are granted at once, so that the
/// relayer becomes ready without a wait.
const OPENING_CREDIT: f64 = 48.0;

/// The bucket holds the requests of this much time, so unused credit accumulates no further.
const SAVING_TIME: Duration = Duration::from_secs(600);

/// The count of all requests, and the daily limit on it.
///
/// The budget refuses no request. The follower looks at the [`Usage`] and slows down, so a step
/// that has begun is finished, and the next one waits.
pub(crate) struct DailyBudget {
    requests_sent: u64,
    /// The state of the limit, or `None` if there is no limit.
    bucket: Option<TokenBucket>,
}

impl DailyBudget {
    /// Creates a budget. 0 requests a day means no limit.
    pub fn new(requests_per_day: u32) -> Self {
        let has_limit = requests_per_day > 0;
        Self {
            requests_sent: 0,
            bucket: has_limit.then(|| TokenBucket::new(requests_per_day)),
        }
    }

    /// Counts one request.
    pub fn spend(&mut self) {
        self.requests_sent += 1;
        if let Some(bucket) = &mut self.bucket {
            bucket.refill();
            bucket.credit -= 1.0;
        }
    }

    /// Returns how the requests so far stand against the budget.
    pub fn usage(&mut self) -> Usage {
        let mut usage = Usage {
            requests_sent: self.requests_sent,
            ..Usage::default()
        };
        if let Some(bucket) = &mut self.bucket {
            bucket.refill();
            let requests_owed = (-bucket.credit).max(0.0);
            usage.time_per_request = bucket.time_per_request();
            usage.overdraft = usage.time_per_request.mul_f64(requests_owed);
            usage.is_tight = bucket.credit < bucket.reserve;
        }
        usage
    }
}

/// A token bucket that may be overdrawn by up to a day's requests. All amounts count requests.
struct TokenBucket {
    per_day: f64,
    /// The most credit that can be saved up.
    capacity: f64,
    /// What may be spent now. It is negative while the bucket is overdrawn.
    credit: f64,
    /// The credit that is kept back for the follower's steps.
    reserve: f64,
    refilled_at: Instant,
}

impl TokenBucket {
    fn new(requests_per_day: u32) -> Self {
        let per_day = f64::from(requests_per_day);
        let opening_credit = OPENING_CREDIT.min(per_day / 2.0);
        let most_savings = per_day * SAVING_TIME.div_duration_f64(DAY);
        Self {
            per_day,
            capacity: opening_credit.max(most_savings),
            credit: opening_credit,
            reserve: opening_credit / 2.0,
            refilled_at: Instant::now(),
        }
    }

    /// Returns the time in which the bucket earns one request.
    fn time_per_request(&self) -> Duration {
        // A day that begins with a full bucket must still stay within the budget.
        let earned_per_day = self.per_day - self.capacity;
        DAY.div_f64(earned_per_day)
    }

    /// Adds the credit that has been earned since the last refill.
    fn refill(&mut self) {
        let elapsed = self.refilled_at.elapsed();
        let earned = elapsed.div_duration_f64(self.time_per_request());
        self.credit = (self.credit + earned).clamp(-self.per_day, self.capacity);
        self.refilled_at = Instant::now();
    }
}
