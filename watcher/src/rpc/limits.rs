//! Distinguishes a node's limits, such as a cap on a request's size, from transient errors. A limit
//! that was learnt expires unless it is hit again.
//!
//! No list of error texts keeps up with every client and provider. So the relayer assumes a limit
//! only when the same request has failed again while a smaller one passed.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::error::RpcError;

/// The time that a lagging node behind a load balancer gets to catch up before its errors count as
/// a limit.
const CATCH_UP_TIME: Duration = Duration::from_millis(300);

/// How long the relayer respects a limit that it has hit for the first time.
const FIRST_LIFETIME: Duration = Duration::from_secs(5);

/// Each time that a limit is hit again, its lifetime grows by this factor: 5 s, 20 s, 80 s, and
/// then [`LONGEST_LIFETIME`].
const LIFETIME_GROWTH: u32 = 4;

/// Every limit is tested again after this long at the latest.
pub(crate) const LONGEST_LIFETIME: Duration = Duration::from_secs(240);

/// What came of a request that may be over a limit.
pub(crate) enum LimitCheck<T> {
    /// The request succeeded, with this answer.
    Passed(T),
    /// The request failed in a way that a smaller one might avoid. Coming from [`check_for_limit`],
    /// it has failed both before and after a smaller one succeeded.
    OverLimit(RpcError),
}

/// Makes `request`, and if that fails, finds out whether a limit is the cause.
///
/// `smaller` must ask about the same block, so that its success shows that the node has the block.
/// If it fails too, its error is returned. `expects_limit` says that the node has shown such a
/// limit before, which saves a repeat and a wait.
pub(crate) async fn check_for_limit<T, U, Request, Smaller>(
    request: impl Fn() -> Request,
    smaller: impl FnOnce() -> Smaller,
    expects_limit: bool,
) -> Result<LimitCheck<T>, RpcError>
where
    Request: Future<Output = Result<T, RpcError>>,
    Smaller: Future<Output = Result<U, RpcError>>,
{
    let first_error = match try_once(request()).await? {
        LimitCheck::Passed(answer) => return Ok(LimitCheck::Passed(answer)),
        LimitCheck::OverLimit(error) => error,
    };

    if !expects_limit {
        // Only a refusal is repeated at once. A timeout is too slow to repeat twice, and a request
        // to a node that is down has been repeated by the failover already.
        if first_error.is_refusal()
            && let LimitCheck::Passed(answer) = try_once(request()).await?
        {
            return Ok(LimitCheck::Passed(answer));
        }
        sleep(CATCH_UP_TIME).await;
    }

    smaller().await?;
    try_once(request()).await
}

/// Makes a request once. A failure that no smaller request would avoid is returned as an error.
pub(crate) async fn try_once<T>(
    request: impl Future<Output = Result<T, RpcError>>,
) -> Result<LimitCheck<T>, RpcError> {
    match request.await {
        Ok(answer) => Ok(LimitCheck::Passed(answer)),
        Err(error) if error.is_rate_limit() || error.lacks_block() => Err(error),
        Err(error) => Ok(LimitCheck::OverLimit(error)),
    }
}

/// A limit that the nodes have shown, or a feature that they lack. It expires, so that a node which
/// has improved is noticed.
///
/// It lasts a few seconds at first, and longer each time that it is met again.
#[derive(Default)]
pub(crate) struct LearnedLimit {
    /// When the limit expires, or `None` if it has not been met.
    active_until: Option<Instant>,
    lifetime: Duration,
}

impl LearnedLimit {
    /// Returns whether the limit has been hit and has not expired, so that requests must stay
    /// within it.
    pub fn is_active(&self) -> bool {
        self.active_until
            .is_some_and(|until| Instant::now() < until)
    }

    /// Returns whether the limit has been hit, and no request over it has succeeded since. This
    /// stays true after the limit has expired.
    pub fn was_met(&self) -> bool {
        self.active_until.is_some()
    }

    /// Notes that a check has met the limit.
    pub fn renew(&mut self) {
        // Requests that were under way together lengthen the lifetime only once.
        if !self.is_active() {
            let longer = self.lifetime * LIFETIME_GROWTH;
            self.lifetime = longer.clamp(FIRST_LIFETIME, LONGEST_LIFETIME);
        }
        self.active_until = Some(Instant::now() + self.lifetime);
    }

    /// Notes that a request over the limit has passed.
    pub fn forget(&mut self) {
        *self = Self::default();
    }
}

/// A learned limit on how many items, such as calls or addresses, one request may hold.
#[derive(Default)]
pub(crate) struct SizeLimit {
    /// The size that the nodes have refused.
    refused_size: usize,
    limit: LearnedLimit,
}

impl SizeLimit {
    /// Returns the size to keep to while the limit is active, which is half of the refused one.
    pub fn allowed_size(&self) -> Option<usize> {
        self.limit
            .is_active()
            .then(|| self.refused_size.div_ceil(2))
    }

    /// Returns whether a request of this size is expected to fail.
    pub fn rules_out(&self, size: usize) -> bool {
        self.limit.is_active() && size >= self.refused_size
    }

    /// Returns whether a limit was met, and is now due to be tried again.
    pub fn has_expired(&self) -> bool {
        self.limit.was_met() && !self.limit.is_active()
    }

    /// Notes that a check has shown this size to be too large.
    pub fn note_refusal(&mut self, size: usize) {
        if !self.rules_out(size) {
            self.refused_size = size;
            self.limit.renew();
        }
    }

    /// Notes that a request of this size has passed.
    pub fn note_pass(&mut self, size: usize) {
        if size >= self.refused_size {
            self.limit.forget();
        }
    }
}
