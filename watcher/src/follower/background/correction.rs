//! Reads queries at the tip, and records the values that the projection has wrong.
//!
//! The *tip* is the newest block in the projection. A *correction* is a block event that changes
//! values at the tip, without moving to a new block. The projection ignores a correction if a new
//! block gets into the event log first, and the correction is then retried at the new tip.

use sra_events::{Block, ChainUpdate, Deferral, Event, QueryResult};
use sra_projector::View;
use sra_protocol::StateQuery;

use crate::{
    chain::ChainError,
    follower::{context::Context, error::StepError, tip_update::empty_update_at_tip},
};

/// A correction is given up after new blocks have overtaken it this many times.
const MAX_ATTEMPTS: usize = 8;

/// What a background task wants to have checked and recorded.
#[derive(Default)]
pub(super) struct Correction {
    /// The queries whose recorded values may be wrong.
    pub queries: Vec<StateQuery>,
    /// The deferrals that are recorded along with the values, even if no value has changed.
    pub deferrals: Vec<Deferral>,
    /// Whether the correction comes from the sweep, which means that no contract log has announced
    /// a change to these queries.
    pub is_from_sweep: bool,
}

impl Correction {
    /// Reads the queries at the tip, and appends what has to be recorded to the event log.
    ///
    /// Returns the queries whose values were recorded. Returns `None` if there is no tip yet, or if
    /// new blocks have overtaken every attempt.
    pub async fn apply(mut self, context: &Context) -> Result<Option<Vec<StateQuery>>, StepError> {
        for _ in 0..MAX_ATTEMPTS {
            let view = context.projection.view();
            let Some(tip) = view.tip() else {
                return Ok(None);
            };

            let results = self.read_results_to_record(context, &view, &tip).await?;
            if results.is_empty() && self.deferrals.is_empty() {
                return Ok(Some(Vec::new()));
            }
            // Another attempt need not read the queries that have turned out to be right.
            self.queries = results.iter().map(|result| result.probe.clone()).collect();

            let tip_has_moved = context.projection.view().tip_moves() != view.tip_moves();
            if tip_has_moved {
                continue;
            }

            let update = ChainUpdate {
                readings: results,
                deferrals: self.deferrals.clone(),
                swept: self.is_from_sweep,
                ..empty_update_at_tip(&view)
            };
            let view_afterwards = context.publish(Event::Block(Box::new(update))).await?;
            // If the tip has moved meanwhile, the projection may have ignored the correction.
            let was_in_time = view_afterwards.tip_moves() == view.tip_moves();
            if was_in_time {
                return Ok(Some(self.queries));
            }
        }
        Ok(None)
    }

    /// Reads the queries, and returns the results that differ from the view. Outside the sweep, it
    /// also returns the unchanged results of queries that the view marks as unread, since recording
    /// a result clears that mark.
    async fn read_results_to_record(
        &self,
        context: &Context,
        view: &View,
        tip: &Block,
    ) -> Result<Vec<QueryResult>, ChainError> {
        let reader = context.reader();
        let values = reader
            .read(tip, &self.queries, |hash| view.get(hash))
            .await?;

        let mut results = Vec::new();
        for (query, value) in self.queries.iter().zip(values) {
            let Some(value) = value else {
                continue;
            };
            let has_changed = view
                .recorded_value(query)
                .is_some_and(|known| known != value);
            let clears_unread_mark = !self.is_from_sweep && view.is_unread(query);
            if has_changed || clears_unread_mark {
                results.push(QueryResult {
                    probe: query.clone(),
                    value,
                });
            }
        }
        Ok(results)
    }
}
