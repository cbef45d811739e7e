//! Writes a removal to the log, and says what came of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sra_events::{Event, Removal, RemovalReason, Removed};
use sra_projector::OrderRecord;
use sra_protocol::{B256, Rules};

use crate::{ApiError, Limits, Network, telemetry};

/// The answer to `POST /admin/removals`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RemovalOutcome {
    pub count: usize,
    /// The first of them.
    pub order_hashes: Vec<B256>,
    /// Of the hashes that were named, those that there was nothing to do for.
    pub unmatched_hashes: Vec<B256>,
    /// Orders whose removal is lifted, but that had left memory and would not be admitted today.
    pub not_readmitted: usize,
    pub dry_run: bool,
}

impl Network {
    /// Returns once this process shows the orders as removed.
    pub(crate) async fn remove(
        &self,
        entries: &[Arc<OrderRecord>],
        reason: RemovalReason,
        limits: &Limits,
    ) -> Result<(), ApiError> {
        // Processes of the release before may run until a new watcher has switched the rules.
        if self.projection.view().rules() == Rules::Inferred {
            return Err(ApiError::unavailable(
                "orders can be removed once the watcher runs this release",
            ));
        }
        let removed = |entry: &Arc<OrderRecord>| Removed {
            hash: entry.hash,
            expires_at: entry.order.expires_at(),
        };
        let orders = Vec::from_iter(entries.iter().map(removed));
        let count = orders.len();
        self.record(
            &[Event::Removal(Removal { reason, orders })],
            limits,
            crate::error::Appended::Removal,
        )
        .await?;
        telemetry::count_removals(self, reason, count);
        Ok(())
    }
}
