//! Decides when to ask the nodes for their head next, so that requests follow blocks and not time.

use std::{sync::Arc, time::Duration};

use sra_events::Block;
use tokio::time::Instant;

use super::pace::BlockPace;
use crate::chain::Chain;

/// A block that is late is asked for this often at first, and after that at the poll interval.
const QUICK_RETRY: Duration = Duration::from_millis(500);
const QUICK_RETRIES_FOR: Duration = Duration::from_secs(1);
/// While a socket pushes heads, a poll only guards against its falling silent.
const POLL_BESIDE_A_SOCKET: Duration = Duration::from_secs(5);
/// On a fast chain the steps are spaced to take about 186,000 requests a day, but never further than this.
const TIME_PER_REQUEST_ON_A_FAST_CHAIN: Duration = Duration::from_millis(465);
const LONGEST_STEP_ON_A_FAST_CHAIN: Duration = Duration::from_secs(4);
/// However long the poll interval is, a socket wakes the watcher after this long.
const LONGEST_WAIT_FOR_A_PUSHED_HEAD: Duration = Duration::from_secs(10);
/// Whatever posts and quotes spend, the polls keep one part in this many of the daily budget.
const PARTS_OF_THE_BUDGET: u32 = 4;

/// The times of one process's polls of one chain.
pub struct PollSchedule {
    chain: Arc<dyn Chain>,
    interval: Duration,
    pace: BlockPace,
    /// When the latest poll began.
    started: Instant,
    requests_before: u64,
}

/// When the next poll is to be.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PollPlan {
    /// The time of the poll, unless something wakes it.
    pub at: Instant,
    /// No pushed head wakes the poll before this.
    pub pushes_wait_until: Instant,
    /// The daily budget allows no poll at all before this.
    pub affordable_at: Instant,
    /// No new block is expected before this, so the last head counts as the newest until then.
    pub quiet_until: Instant,
    /// How much longer than a poll interval the plan lets the state grow stale.
    pub extra_staleness: Duration,
}

impl PollSchedule {
    /// `interval` is the time between polls while nothing better is known, or always if the chain's pacing says so.
    pub fn new(chain: Arc<dyn Chain>, interval: Duration) -> Self {
        Self {
            chain,
            interval,
            pace: BlockPace::default(),
            started: Instant::now(),
            requests_before: 0,
        }
    }

    /// Notes that a poll begins, and returns the time. Requests from now on count as its cost.
    pub fn begin_poll(&mut self) -> Instant {
        self.started = Instant::now();
        self.requests_before = self.chain.usage().requests_sent;
        self.started
    }

    /// Notes the head that the poll found, or that a socket pushed in its place.
    pub fn note_head(&mut self, head: Block, was_pushed: bool) {
        self.pace.note_head(head, self.started, was_pushed);
    }

    /// Plans the poll after the one that has just ended.
    pub fn plan(&self) -> PollPlan {
        let usage = self.chain.usage();
        let requests = u32::try_from(usage.requests_sent.saturating_sub(self.requests_before))
            .unwrap_or(u32::MAX);
        let own_share = usage
            .time_per_request
            .saturating_mul(requests)
            .saturating_mul(PARTS_OF_THE_BUDGET);
        let affordable_at = Instant::now() + usage.overdraft.min(own_share);

        let polls_when_due = self.chain.pacing().polls_when_due;
        let mut at = self.started + self.interval;
        let mut pushes_wait_until = self.started;
        let mut quiet_until = self.started;
        if self.pace.is_fast() {
            if polls_when_due {
                at = self.started + step_on_a_fast_chain(self.interval, requests);
            }
            pushes_wait_until = at.min(self.started + LONGEST_WAIT_FOR_A_PUSHED_HEAD);
        } else if polls_when_due {
            match self.quiet_until() {
                Some(time) => (at, quiet_until) = (time, time),
                None if self.is_block_just_late() => at = self.started + QUICK_RETRY,
                None => {}
            }
        }
        let at = at.max(affordable_at);
        let extra_staleness = (at - quiet_until).saturating_sub(self.interval);
        PollPlan {
            at,
            pushes_wait_until,
            affordable_at,
            quiet_until,
            extra_staleness,
        }
    }

    /// The time before which no poll is needed, because no block is due or because a socket would push it.
    fn quiet_until(&self) -> Option<Instant> {
        let due = self
            .pace
            .next_block_due(self.started)
            .filter(|due| *due > self.started);
        if !self.chain.pushes_heads() || self.pace.is_node_behind() {
            return due;
        }
        let grace = self
            .pace
            .block_time()
            .map_or(Duration::ZERO, |block_time| block_time / 2);
        Some(due.map_or(self.started + POLL_BESIDE_A_SOCKET, |due| due + grace))
    }

    fn is_block_just_late(&self) -> bool {
        self.pace
            .next_block_due(self.started)
            .is_some_and(|due| self.started < due + QUICK_RETRIES_FOR)
    }
}

/// The time from one step to the next on a fast chain, by default, if a step takes this many requests.
pub(super) fn step_on_a_fast_chain(poll_interval: Duration, requests: u32) -> Duration {
    TIME_PER_REQUEST_ON_A_FAST_CHAIN
        .saturating_mul(requests)
        .min(LONGEST_STEP_ON_A_FAST_CHAIN)
        .max(poll_interval)
}
