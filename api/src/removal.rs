//! Writes a removal to the log.

use std::sync::Arc;

use sra_events::{Event, Removal, RemovalReason, Removed};
use sra_projector::Entry;
use sra_protocol::Rules;

use crate::{ApiError, Limits, Network, telemetry};

impl Network {
    /// Returns once this process shows the orders as removed.
    pub(crate) async fn remove(
        &self,
        entries: &[Arc<Entry>],
        reason: RemovalReason,
        limits: &Limits,
    ) -> Result<(), ApiError> {
        // Processes of the release before may run until a new watcher has switched the rules.
        if self.projection.view().rules() == Rules::Inferred {
            return Err(ApiError::unavailable("orders can be removed once the watcher runs this release"));
        }
        let removed = |entry: &Arc<Entry>| Removed { hash: entry.hash, expires_at: entry.order.expires_at() };
        let orders = Vec::from_iter(entries.iter().map(removed));
        let count = orders.len();
        self.record(&[Event::Removal(Removal { reason, orders })], limits, "the removal").await?;
        telemetry::count_removals(self, reason, count);
        Ok(())
    }
}
