//! The orders that look fillable and have failed a trial, which quotes leave out for a while.

use std::time::Duration;

use foldhash::HashMap;
use parking_lot::RwLock;
use sra_projector::OrderRecord;
use sra_protocol::{B256, U256};
use tokio::time::Instant;

/// After this long, an order gets another trial.
const LEFT_OUT_FOR: Duration = Duration::from_secs(300);
const MAX_REMEMBERED: usize = 100_000;

struct Failure {
    /// The order's fillable amount when it failed. A change of that amount ends its exclusion.
    fillable: U256,
    failed_at: Instant,
}

/// The key is the network and the order's hash.
#[derive(Default)]
pub(crate) struct FailingOrders(RwLock<HashMap<(u64, B256), Failure>>);

impl FailingOrders {
    pub(crate) fn contains(&self, network_id: u64, entry: &OrderRecord) -> bool {
        self.0
            .read()
            .get(&(network_id, entry.hash))
            .is_some_and(|failure| {
                failure.fillable == entry.standing.fillable
                    && failure.failed_at.elapsed() < LEFT_OUT_FOR
            })
    }

    pub(crate) fn add<'a>(&self, network_id: u64, entries: impl Iterator<Item = &'a OrderRecord>) {
        let mut failures = self.0.write();
        let now = Instant::now();
        failures.retain(|_, failure| now.duration_since(failure.failed_at) < LEFT_OUT_FOR);
        for entry in entries.take(MAX_REMEMBERED.saturating_sub(failures.len())) {
            failures.insert(
                (network_id, entry.hash),
                Failure {
                    fillable: entry.standing.fillable,
                    failed_at: now,
                },
            );
        }
    }
}
