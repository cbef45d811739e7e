//! How many requests the nodes have been sent, and how the follower may save some.

use std::time::Duration;

/// The ways in which the follower may depart from the intervals in its settings, to save requests.
///
/// By default, the follower keeps to those intervals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pacing {
    /// Whether the follower asks for the head when a block is due. The poll interval then applies
    /// only to a chain with no steady pace.
    pub polls_when_due: bool,
    /// Whether the sweep rests for some minutes after it has gone round the book. Meanwhile it
    /// reads only the values that it had to correct.
    pub sweep_rests: bool,
}

/// How many requests have gone to the nodes, and what is left of the daily budget, if there is one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The number of requests since the process started.
    pub requests_sent: u64,
    /// The budget refills at a steady rate, and gains one request in this time. It is zero if there
    /// is no budget.
    pub time_per_request: Duration,
    /// The time until the budget has refilled enough to cover what was overspent. It is zero if
    /// nothing was.
    pub overdraft: Duration,
    /// Whether so little is left that background tasks should leave it to the follower's steps.
    pub is_tight: bool,
}
