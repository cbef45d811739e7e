//! Tells a node's limits from errors that pass, and forgets a limit that is not met again.
//!
//! No list of error texts keeps up with every client and provider. So a limit is believed only when the same request
//! has failed again while a smaller one passed.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::error::RpcError;

/// The time that a late backend gets to catch up before its errors count as a limit.
const CATCH_UP_TIME: Duration = Duration::from_millis(300);
const FIRST_LIFETIME: Duration = Duration::from_secs(5);
const LIFETIME_GROWTH: u32 = 4;
/// No limit is believed for longer than this without being tried again.
pub(crate) const LONGEST_LIFETIME: Duration = Duration::from_secs(240);

/// What came of a request that may be over a limit.
pub(crate) enum LimitCheck<T> {
    Passed(T),
    /// The request failed before and after a smaller one passed.
    OverLimit(RpcError),
}

/// Makes `request`, and if that fails, finds out whether a limit is the cause.
///
/// `smaller` must ask about the same block, so that its passing shows that the node has the block. If it fails too, its
/// failure is returned. `expects_limit` saves the wait where the node has shown such a limit before.
pub(crate) async fn check_for_limit<T, U, Request, Smaller>(
    request: impl Fn() -> Request,
    smaller: impl FnOnce() -> Smaller,
    expects_limit: bool,
) -> Result<LimitCheck<T>, RpcError>
where
    Request: Future<Output = Result<T, RpcError>>,
    Smaller: Future<Output = Result<U, RpcError>>,
{
    let mut trial = attempt(request()).await?;
    // A timeout is too slow to repeat twice, and a request to a node that is down has been repeated already.
    if !expects_limit && matches!(&trial, LimitCheck::OverLimit(failure) if failure.is_refusal()) {
        trial = attempt(request()).await?;
    }
    if let LimitCheck::Passed(_) = trial {
        return Ok(trial);
    }
    if !expects_limit {
        sleep(CATCH_UP_TIME).await;
    }
    smaller().await?;
    attempt(request()).await
}

/// Makes a request once. A failure that no smaller request would avoid is an error.
pub(crate) async fn attempt<T>(
    request: impl Future<Output = Result<T, RpcError>>,
) -> Result<LimitCheck<T>, RpcError> {
    match request.await {
        Ok(answer) => Ok(LimitCheck::Passed(answer)),
        Err(failure) if failure.is_rate_limit() || failure.lacks_block() => Err(failure),
        Err(failure) => Ok(LimitCheck::OverLimit(failure)),
    }
}

/// How long a limit is believed: a few seconds at first, and longer each time that it is met again.
#[derive(Default)]
pub(crate) struct LearnedLimit {
    /// `None` for a limit that has not been met.
    until: Option<Instant>,
    lifetime: Duration,
}

impl LearnedLimit {
    /// Whether the relayer keeps to the limit now.
    pub fn is_active(&self) -> bool {
        self.until.is_some_and(|until| Instant::now() < until)
    }

    /// Whether the limit has been met, and no request over it has passed since.
    pub fn was_met(&self) -> bool {
        self.until.is_some()
    }

    /// Notes that a trial has met the limit.
    pub fn renew(&mut self) {
        // Requests that were under way together count as one meeting.
        if !self.is_active() {
            self.lifetime =
                (self.lifetime * LIFETIME_GROWTH).clamp(FIRST_LIFETIME, LONGEST_LIFETIME);
        }
        self.until = Some(Instant::now() + self.lifetime);
    }

    /// Notes that a request over the limit has passed.
    pub fn forget(&mut self) {
        *self = Self::default();
    }
}

/// A limit on how many items, such as calls or addresses, one request may hold.
#[derive(Default)]
pub(crate) struct SizeLimit {
    refused: usize,
    belief: LearnedLimit,
}

impl SizeLimit {
    /// The size to keep to, while a limit is believed.
    pub fn allowed(&self) -> Option<usize> {
        self.belief.is_active().then(|| self.refused.div_ceil(2))
    }

    /// Whether a request of this size is believed to fail.
    pub fn rules_out(&self, size: usize) -> bool {
        self.belief.is_active() && size >= self.refused
    }

    /// Whether a limit was met, and is now due to be tried again.
    pub fn is_in_doubt(&self) -> bool {
        self.belief.was_met() && !self.belief.is_active()
    }

    /// Notes that a trial has shown this size to be too large.
    pub fn note_refusal(&mut self, size: usize) {
        if !self.rules_out(size) {
            self.refused = size;
            self.belief.renew();
        }
    }

    /// Notes that a request of this size has passed.
    pub fn note_pass(&mut self, size: usize) {
        if size >= self.refused {
            self.belief.forget();
        }
    }
}
