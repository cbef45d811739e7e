//! Takes orders off the book by writing a removal to the event log.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sra_events::{Event, Removal, RemovalReason, Removed};
use sra_projector::OrderRecord;
use sra_protocol::{B256, Rules};
use utoipa::ToSchema;

use crate::{
    error::{ApiError, Appended, RequestError},
    network::Network,
    settings::Limits,
    telemetry,
    wire::scalars::HexHash,
};

/// The answer to `POST /admin/removals`, which removes orders or lifts their removal.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RemovalOutcome {
    /// How many orders the request has matched.
    pub count: usize,
    /// The hashes of those orders. If there are many, it has only the first ones.
    #[schema(value_type = Vec<HexHash>, max_items = 1000)]
    pub order_hashes: Vec<B256>,
    /// The hashes that the request named and for which there was nothing to do.
    #[schema(value_type = Vec<HexHash>, max_items = 1000)]
    pub unmatched_hashes: Vec<B256>,
    /// How many orders stay out of the book although their removal is lifted. They had left
    /// memory, and would not be admitted today.
    pub not_readmitted: usize,
    /// Whether the request only asked what it would do, and has changed nothing.
    pub dry_run: bool,
}

impl Network {
    /// Removes the orders from the book, and returns once this process shows them as removed.
    pub(crate) async fn remove(
        &self,
        records: &[Arc<OrderRecord>],
        reason: RemovalReason,
        limits: &Limits,
    ) -> Result<(), ApiError> {
        // While the event log is under `Rules::Inferred`, older releases that cannot decode a
        // removal may still read it. Removals are refused until an upgraded watcher has switched
        // the rules.
        if self.projection.view().rules() == Rules::Inferred {
            return Err(RequestError::RemovalsNotEnabled.into());
        }

        let orders = records.iter().map(|record| Removed {
            hash: record.hash,
            expires_at: record.order.expires_at(),
        });
        let event = Event::Removal(Removal {
            reason,
            orders: orders.collect(),
        });
        self.append_and_wait(&[event], limits, Appended::Removal)
            .await?;

        telemetry::count_removals(self, reason, records.len());
        Ok(())
    }
}
