//! Finds out how recently the projection was known to be at the node's head.
//!
//! The *projection* is the state that the relayer serves, and its *tip* is the newest block in it.
//! The *head* is the node's newest block. The projection is fresh while its tip is the head.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use sra_events::Block;
use sra_projector::Projection;
use sra_watcher::{
    PollSchedule, SyncStatus,
    chain::{Chain, Lag},
    node::Node,
};
use tokio::time::{Instant, sleep_until};

/// The projector counts as behind if it takes longer than this to fold what the log has.
pub const MAX_PROJECTOR_LAG: Duration = Duration::from_secs(3);

/// How far the projection is behind the node's head.
pub struct Freshness {
    /// The time since the projection was known to be at the head, or `None` if it never was.
    pub stale_for: Option<Duration>,
    /// How much more staleness is normal now, because the relayer polls less to save requests.
    pub extra_staleness: Duration,
    /// How far the node itself is behind the chain.
    pub node_lag: Option<Lag>,
}

/// Where a process learns its [`Freshness`] from.
pub enum FreshnessSource {
    /// The process follows the chain itself, and its follower reports.
    Follower(SyncStatus),
    /// Another process follows the chain, so this one asks the node and compares.
    Poller(HeadPoller),
}

impl FreshnessSource {
    /// Keeps the source up to date. It never returns. A follower updates its own status, so there
    /// is nothing to do for that source.
    pub async fn run(&self) {
        match self {
            Self::Follower(_) => std::future::pending().await,
            Self::Poller(poller) => poller.run().await,
        }
    }

    /// Returns what is known now.
    pub fn freshness(&self) -> Freshness {
        match self {
            Self::Follower(sync_status) => Freshness {
                stale_for: sync_status.stale_for(),
                extra_staleness: sync_status.extra_staleness(),
                node_lag: sync_status.lag(),
            },
            Self::Poller(poller) => poller.freshness(),
        }
    }
}

/// Polls the node's head, and checks that the projection's tip gets there.
pub struct HeadPoller {
    node: Arc<Node>,
    projection: Projection,
    poll_interval: Duration,
    latest: Mutex<PollResults>,
}

/// What the polls have found so far.
#[derive(Default)]
struct PollResults {
    /// The projection is known to be at the head until this time. It lies in the future for as long
    /// as no new block is expected.
    fresh_until: Option<Instant>,
    extra_staleness: Duration,
    node_lag: Option<Lag>,
}

impl HeadPoller {
    /// Returns a poller that has not asked the node yet.
    pub fn new(node: Arc<Node>, projection: Projection, poll_interval: Duration) -> Self {
        Self {
            node,
            projection,
            poll_interval,
            latest: Mutex::default(),
        }
    }

    fn freshness(&self) -> Freshness {
        let latest = self.latest.lock();
        Freshness {
            stale_for: latest.fresh_until.map(|until| until.elapsed()),
            extra_staleness: latest.extra_staleness,
            node_lag: latest.node_lag.clone(),
        }
    }

    async fn run(&self) {
        let mut schedule = PollSchedule::new(self.node.clone(), self.poll_interval);
        let mut last_fresh_tip = self.projection.view().tip();
        loop {
            schedule.begin_poll();
            let fresh_tip = self.poll(&mut schedule, last_fresh_tip).await;
            let plan = schedule.plan();

            if fresh_tip.is_some() {
                last_fresh_tip = fresh_tip;
                let mut latest = self.latest.lock();
                latest.fresh_until = Some(plan.quiet_until);
                latest.extra_staleness = plan.extra_staleness;
            }
            sleep_until(plan.at).await;
        }
    }

    /// Asks the node for its head. Returns the projection's tip if that proves to be fresh.
    async fn poll(
        &self,
        schedule: &mut PollSchedule,
        last_fresh_tip: Option<Block>,
    ) -> Option<Block> {
        let (header, node_lag) = self.node.head_and_lag().await.ok()?;
        let head = header.block;
        let was_pushed = false;
        schedule.note_head(head, was_pushed);

        let node_lags_for_certain = node_lag.as_ref().is_some_and(|lag| lag.is_certain);
        self.latest.lock().node_lag = node_lag;

        // The watcher's node may be ahead of this process's node. A tip beyond the head is fresh
        // too, but only for as long as a watcher keeps moving it.
        let is_fresh = |tip: Block| {
            let is_beyond_head = tip.number > head.number;
            let has_moved = Some(tip) != last_fresh_tip;
            tip == head || (is_beyond_head && has_moved)
        };
        // The watcher polls too, so it may see this head an interval later.
        let timeout = self.poll_interval * 2 + MAX_PROJECTOR_LAG;
        let view = self
            .projection
            .wait_until(timeout, |view| view.tip().is_some_and(is_fresh))
            .await?;

        if node_lags_for_certain {
            return None;
        }
        view.tip()
    }
}
