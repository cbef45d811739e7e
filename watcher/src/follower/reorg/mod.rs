//! Notices a reorg, and works out what it takes back.
//!
//! Every step with a new head calls [`detection::check_for_reorg`]. If the projection's tip is not
//! an ancestor of the head, there has been a reorg. The newest followed block that is still on the
//! chain is then the *fork point*. The step then:
//!
//! 1. fetches the logs from the fork point on;
//! 2. reads again every value that was recorded after the fork point;
//! 3. puts a [`description`] of the reorg into its block event, so that the projection can undo the
//!    fills and cancels of the orphaned blocks.
//!
//! If the fork point is older than all the blocks that the projection keeps, the step reads
//! everything. That includes the finished orders in the archive, of which [`revival`] brings back
//! those that have changed.

pub(super) mod description;
pub(super) mod detection;
pub(super) mod known_ancestors;
pub(super) mod revival;
