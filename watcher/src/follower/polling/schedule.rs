//! Plans the next poll for the head, from the chain's pace, the settings and the daily budget.
//!
//! A *poll* asks the nodes for their newest block, the head. A *pushed* head is one that a node has
//! announced over a WebSocket, without a poll.

use std::{sync::Arc, time::Duration};

use sra_events::Block;
use tokio::time::Instant;

use super::block_pace::BlockPace;
use crate::chain::{Chain, Usage};

/// A block that is late is asked for this often during [`QUICK_RETRY_PERIOD`], and after that at
/// the poll interval.
const QUICK_RETRY_INTERVAL: Duration = Duration::from_millis(500);
const QUICK_RETRY_PERIOD: Duration = Duration::from_secs(1);

/// The time between polls while a WebSocket pushes heads and no block is due. Those polls only
/// guard against the socket's falling silent.
const POLL_INTERVAL_WITH_SOCKET: Duration = Duration::from_secs(5);

/// On a fast chain, the next step waits this long for each request of the last one. That comes to
/// about 186,000 requests a day (86,400 s / 0.465 s).
const TIME_PER_REQUEST_ON_FAST_CHAIN: Duration = Duration::from_millis(465);

/// On a fast chain, the steps are never spaced further than this to save requests.
const MAX_STEP_INTERVAL_ON_FAST_CHAIN: Duration = Duration::from_secs(4);

/// However long the poll interval is, a pushed head starts a step after this long.
const MAX_WAIT_OF_PUSHED_HEAD: Duration = Duration::from_secs(10);

/// However many requests order posts and quotes use, the polls may use a quarter (one in this many)
/// of the daily budget.
const BUDGET_PARTS: u32 = 4;

/// Plans one process's polls of one chain.
///
/// For each poll, call [`Self::begin_poll`], then [`Self::note_head`] if a head was found, and then
/// [`Self::plan`].
pub struct PollSchedule {
    chain: Arc<dyn Chain>,
    poll_interval: Duration,
    pace: BlockPace,
    /// When the latest poll began.
    poll_started: Instant,
    /// How many requests the chain had been sent when the latest poll began.
    requests_before_poll: u64,
}

/// When the next poll is to be.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PollPlan {
    /// The time of the poll, unless something wakes it earlier.
    pub at: Instant,
    /// No pushed head wakes the poll before this time.
    pub pushes_wait_until: Instant,
    /// The daily budget allows no poll at all before this time.
    pub affordable_at: Instant,
    /// No new block is expected before this time, so the last head counts as the newest until then.
    pub quiet_until: Instant,
    /// How much longer than a poll interval the plan lets the state grow stale.
    pub extra_staleness: Duration,
}

impl PollSchedule {
    /// Creates a schedule that knows nothing of the chain's pace yet.
    ///
    /// `poll_interval` is the time between polls while nothing better is known. It always applies
    /// unless the chain's [`Pacing`](crate::chain::Pacing) allows polls when a block is due.
    pub fn new(chain: Arc<dyn Chain>, poll_interval: Duration) -> Self {
        Self {
            chain,
            poll_interval,
            pace: BlockPace::default(),
            poll_started: Instant::now(),
            requests_before_poll: 0,
        }
    }

    /// Notes that a poll begins, and returns the time. All requests from now on count as that
    /// poll's cost.
    pub fn begin_poll(&mut self) -> Instant {
        self.poll_started = Instant::now();
        self.requests_before_poll = self.chain.usage().requests_sent;
        self.poll_started
    }

    /// Notes the head that the poll has found, or that a WebSocket has pushed in its place.
    pub fn note_head(&mut self, head: Block, was_pushed: bool) {
        self.pace.note_head(head, self.poll_started, was_pushed);
    }

    /// Plans the poll after the one that has just ended.
    pub fn plan(&self) -> PollPlan {
        let started = self.poll_started;
        let usage = self.chain.usage();
        let requests = usage
            .requests_sent
            .saturating_sub(self.requests_before_poll);
        let requests = u32::try_from(requests).unwrap_or(u32::MAX);
        let polls_when_due = self.chain.pacing().polls_when_due;

        let mut at = started + self.poll_interval;
        let mut pushes_wait_until = started;
        let mut quiet_until = started;
        if self.pace.is_fast() {
            if polls_when_due {
                at = started + step_interval_on_fast_chain(self.poll_interval, requests);
            }
            // Pushed heads must not start steps more often than polls would.
            pushes_wait_until = at.min(started + MAX_WAIT_OF_PUSHED_HEAD);
        } else if polls_when_due {
            if let Some(time) = self.no_poll_needed_until() {
                at = time;
                quiet_until = time;
            } else if self.is_block_just_late() {
                at = started + QUICK_RETRY_INTERVAL;
            }
        }

        let affordable_at = Instant::now() + wait_for_budget(&usage, requests);
        let at = at.max(affordable_at);
        let extra_staleness = (at - quiet_until).saturating_sub(self.poll_interval);
        PollPlan {
            at,
            pushes_wait_until,
            affordable_at,
            quiet_until,
            extra_staleness,
        }
    }

    /// Returns the time before which no poll is needed, because no block is due or because a
    /// WebSocket would push it.
    fn no_poll_needed_until(&self) -> Option<Instant> {
        let next_block_due = self
            .pace
            .next_block_due(self.poll_started)
            .filter(|due| *due > self.poll_started);

        let can_rely_on_socket = self.chain.pushes_heads() && !self.pace.is_node_behind();
        if !can_rely_on_socket {
            return next_block_due;
        }

        let Some(due) = next_block_due else {
            return Some(self.poll_started + POLL_INTERVAL_WITH_SOCKET);
        };
        // The socket gets half a block time to push the block before a poll asks for it.
        let block_time = self.pace.block_time().unwrap_or(Duration::ZERO);
        Some(due + block_time / 2)
    }

    /// Whether the next block became due only a moment before the latest poll.
    fn is_block_just_late(&self) -> bool {
        self.pace
            .next_block_due(self.poll_started)
            .is_some_and(|due| self.poll_started < due + QUICK_RETRY_PERIOD)
    }
}

/// Returns how long the daily budget delays the next poll, after a poll that took this many
/// requests.
///
/// The poll waits until the overspent requests have been refilled. But the wait is capped at the
/// time that the polls' own quarter of the budget takes to refill `requests`, so that other traffic
/// cannot stop the follower.
fn wait_for_budget(usage: &Usage, requests: u32) -> Duration {
    let time_to_earn_requests = usage
        .time_per_request
        .saturating_mul(requests)
        .saturating_mul(BUDGET_PARTS);
    usage.overdraft.min(time_to_earn_requests)
}

/// Returns the time from one step to the next on a fast chain, if a step takes this many requests
/// and the follower may depart from its poll interval.
pub(crate) fn step_interval_on_fast_chain(poll_interval: Duration, requests: u32) -> Duration {
    TIME_PER_REQUEST_ON_FAST_CHAIN
        .saturating_mul(requests)
        .min(MAX_STEP_INTERVAL_ON_FAST_CHAIN)
        .max(poll_interval)
}
