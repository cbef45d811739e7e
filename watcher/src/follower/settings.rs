//! The follower's settings.

use std::time::Duration;

/// How often a [`Follower`](crate::Follower) polls for the head and sweeps the book.
///
/// The chain's [`Pacing`](crate::chain::Pacing) may let the follower depart from both intervals.
#[derive(Debug, Clone, Copy)]
pub struct FollowerSettings {
    /// The time from one request for the head to the next.
    pub poll_interval: Duration,
    /// The time between two turns of the sweep, which looks for changes that no log announced.
    pub sweep_interval: Duration,
    /// How many queries the sweep reads in one turn. Zero turns the sweep off.
    pub sweep_reads: usize,
}
