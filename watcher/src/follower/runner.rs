//! [`Follower`], which runs the steps and the background tasks side by side.

use std::sync::Arc;

use sra_events::Journal;
use sra_projector::Projection;
use tokio::sync::Notify;

use super::{
    background::{
        deferred_makers, failing_query_retries, heavy_reads, history_backfill, sweep,
        token_learning,
    },
    context::Context,
    settings::FollowerSettings,
    step::step_loop,
    sync_status::SyncStatus,
};
use crate::chain::Chain;

/// Keeps one network's event log up to date with its chain.
///
/// # One step
///
/// The follower works in steps. A step takes the projection from its *tip*, which is the newest
/// block that it has, to the node's *head*:
///
/// 1. **Get the head,** from a WebSocket that has pushed it, or else by asking the nodes. If the
///    head is the tip and no order waits to be read, the step is over. If the head is an earlier
///    block of our own chain, the node lags, and the step fails.
/// 2. **Fetch the logs** of the blocks after the tip.
/// 3. **Check that the tip is an ancestor of the head. This is where a reorg is noticed.** If it is
///    not, the step searches the recent blocks for the fork point, and fetches the logs from there.
/// 4. **Choose the state queries to read again:** those that the logs may have changed, those of
///    pending orders, those that can change without a log, and after a reorg those that were
///    recorded past the fork point. If the logs cannot be had, it chooses all funds, or everything.
/// 5. **Read those queries** at the head's hash. No amount is ever taken from a log. A long read
///    goes on over several steps, each at a newer head.
/// 6. **Append one block event** with the values that have changed, and wait until the projection
///    has folded it.
///
/// Then the follower waits until the next block is due. The steps are the methods of `Stepper`, in
/// `follower/step/stepper.rs`, and the check for a reorg is in `follower/reorg/detection.rs`.
///
/// A step starts from the projection alone, and its event names the tip that it follows. On any
/// other tip, the event is ignored. So a step may be lost, repeated, or raced by another process's
/// step without harm.
///
/// # Background tasks
///
/// Work that must not hold up a step runs beside the steps: the sweep for changes that no log
/// announced, the backfill of orders' histories, and the reads that are costly or keep failing.
pub struct Follower {
    context: Context,
}

impl Follower {
    /// Creates a follower that reads `chain` and appends to `journal`. `projection` must be built
    /// from that journal. Nothing happens until [`Self::run`] is called.
    pub fn new(
        chain: Arc<dyn Chain>,
        journal: Journal,
        projection: Projection,
        settings: FollowerSettings,
    ) -> Self {
        Self {
            context: Context::new(chain, journal, projection, settings),
        }
    }

    /// Returns a handle that tells how well the follower keeps up, also while it runs.
    pub fn sync_status(&self) -> SyncStatus {
        self.context.sync_status.clone()
    }

    /// Follows the chain until the future is dropped, which is safe at any moment.
    ///
    /// Notify `wake` when a WebSocket has pushed a new head, as
    /// [`Node::wake_on_new_heads`](crate::node::Node::wake_on_new_heads) does. That cuts the wait
    /// for the next poll short.
    pub async fn run(self, wake: Arc<Notify>) {
        let context = &self.context;
        tokio::join!(
            step_loop::run(context, &wake),
            sweep::run(context),
            history_backfill::run(context),
            failing_query_retries::run(context),
            token_learning::run(context),
            deferred_makers::run(context),
            heavy_reads::run(context),
            context.sync_status.keep_lag_gauge_current(),
        );
    }
}
