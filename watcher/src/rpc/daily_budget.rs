//! Counts the requests to a network's nodes, and holds them against `rpc_requests_per_day`.

use std::time::Duration;

use tokio::time::Instant;

use crate::chain::Usage;

const DAY: Duration = Duration::from_secs(86_400);
/// What a start takes, so that the relayer becomes ready without a wait.
const OPENING_CREDIT: f64 = 48.0;
/// Requests that were not made are saved up for this long.
const SAVING_TIME: Duration = Duration::from_secs(600);

/// A token bucket that may be overdrawn: a step that has begun is finished, and the next one waits.
pub(crate) struct DailyBudget {
    requests_sent: u64,
    bucket: Option<Bucket>,
}

struct Bucket {
    per_day: f64,
    capacity: f64,
    credit: f64,
    /// The credit that is kept back for the steps.
    reserve: f64,
    refilled_at: Instant,
}

impl Bucket {
    /// A day that begins with a full bucket still stays within the budget.
    fn time_per_request(&self) -> Duration {
        DAY.div_f64(self.per_day - self.capacity)
    }

    fn refill(&mut self) {
        let earned = self
            .refilled_at
            .elapsed()
            .div_duration_f64(self.time_per_request());
        self.credit = (self.credit + earned).clamp(-self.per_day, self.capacity);
        self.refilled_at = Instant::now();
    }
}

impl DailyBudget {
    /// 0 is no limit.
    pub fn new(requests_per_day: u32) -> Self {
        let per_day = f64::from(requests_per_day);
        let credit = OPENING_CREDIT.min(per_day / 2.0);
        let capacity = credit.max(per_day * SAVING_TIME.div_duration_f64(DAY));
        let bucket = Bucket {
            per_day,
            capacity,
            credit,
            reserve: credit / 2.0,
            refilled_at: Instant::now(),
        };
        Self {
            requests_sent: 0,
            bucket: (requests_per_day > 0).then_some(bucket),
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

    /// How the requests so far stand against the budget.
    pub fn usage(&mut self) -> Usage {
        let mut usage = Usage {
            requests_sent: self.requests_sent,
            ..Usage::default()
        };
        if let Some(bucket) = &mut self.bucket {
            bucket.refill();
            usage.time_per_request = bucket.time_per_request();
            usage.overdraft = usage.time_per_request.mul_f64((-bucket.credit).max(0.0));
            usage.is_tight = bucket.credit < bucket.reserve;
        }
        usage
    }
}
