//! What the follower's steps and its background tasks share.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use sra_events::{Event, Journal};
use sra_projector::{Projection, View};
use sra_protocol::StateQuery;

use super::{
    error::StepError,
    reading::{
        failing_queries::FailingQueries, heavy_queries::is_heavy_token_query,
        query_reader::QueryReader, read_budget::ReadBudget,
    },
    selection::routine_logs::RoutineLogs,
    settings::FollowerSettings,
    sync_status::SyncStatus,
};
use crate::chain::Chain;

/// How long the projection may take to apply an event.
const PROJECTION_TIMEOUT: Duration = Duration::from_secs(60);

/// The follower's connections, and the state that more than one of its tasks uses.
pub(super) struct Context {
    /// The source of headers, logs and state.
    pub chain: Arc<dyn Chain>,
    /// The event log that the follower appends to.
    pub journal: Journal,
    /// The state that is built from the event log, which says where the follower stands and what it
    /// has to watch.
    pub projection: Projection,
    /// The intervals of the polls and of the sweep.
    pub settings: FollowerSettings,
    /// How well the follower keeps up.
    pub sync_status: SyncStatus,
    /// The queries that the nodes fail on.
    pub failing_queries: FailingQueries,
    /// Which kinds of the tokens' logs have been seen to change nothing.
    pub routine_logs: RoutineLogs,
    /// The read budget of the latest draft of a block event.
    read_budget: Mutex<Arc<ReadBudget>>,
}

impl Context {
    /// Creates the context of a follower that has not taken a step yet.
    pub fn new(
        chain: Arc<dyn Chain>,
        journal: Journal,
        projection: Projection,
        settings: FollowerSettings,
    ) -> Self {
        let sync_status = SyncStatus::new(journal.genesis().network_id);
        Self {
            chain,
            journal,
            projection,
            settings,
            sync_status,
            failing_queries: FailingQueries::default(),
            routine_logs: RoutineLogs::default(),
            read_budget: Mutex::default(),
        }
    }

    /// Returns the id of the network that is followed.
    pub fn network_id(&self) -> u64 {
        self.journal.genesis().network_id
    }

    /// Returns a reader that skips the failing queries, and notes new ones.
    pub fn reader(&self) -> QueryReader<'_> {
        QueryReader::new(&*self.chain, &self.failing_queries)
    }

    /// Replaces the read budget with that of a new draft.
    pub fn set_read_budget(&self, budget: Arc<ReadBudget>) {
        *self.read_budget.lock() = budget;
    }

    /// Returns the view's unread queries that a step has to read. Background tasks read the others.
    pub fn unread_for_steps<'a>(&'a self, view: &'a View) -> impl Iterator<Item = &'a StateQuery> {
        view.unread()
            .filter(|query| !self.is_left_to_background(query))
    }

    /// Whether a step has something to read even if there is no new block.
    pub fn has_work_at_tip(&self, view: &View) -> bool {
        view.pending_count() > 0 || self.unread_for_steps(view).next().is_some()
    }

    fn is_left_to_background(&self, query: &StateQuery) -> bool {
        self.failing_queries.contains(query)
            || is_heavy_token_query(&*self.chain, query)
            || self.read_budget.lock().leaves_out(query)
    }

    /// Appends an event to the event log, and returns a view that includes it.
    pub async fn publish(&self, event: Event) -> Result<Arc<View>, StepError> {
        let offset = self.journal.append(&[event]).await?;
        self.wait_until_folded(offset).await
    }

    /// Waits until the projection has applied all that is in the event log now.
    pub async fn catch_up_with_event_log(&self) -> Result<(), StepError> {
        let end_offset = self.journal.log().end_offset().await?;
        self.wait_until_folded(end_offset.saturating_sub(1)).await?;
        Ok(())
    }

    async fn wait_until_folded(&self, offset: u64) -> Result<Arc<View>, StepError> {
        self.projection
            .wait_for_offset(offset, PROJECTION_TIMEOUT)
            .await
            .ok_or(StepError::ProjectionBehind)
    }
}
