//! A temporary denylist for quotes: orders that look fillable, but whose fills have reverted in a
//! trial (a simulation on a node). `quoting/recheck.rs` adds them.

use std::time::Duration;

use foldhash::HashMap;
use parking_lot::RwLock;
use sra_projector::OrderRecord;
use sra_protocol::{B256, U256};
use tokio::time::Instant;

/// After this long, an order gets another trial.
const EXCLUSION_TIME: Duration = Duration::from_secs(300);
/// While this many orders are excluded, no more are added.
const MAX_EXCLUDED_ORDERS: usize = 100_000;

#[derive(PartialEq, Eq, Hash)]
struct OrderKey {
    network_id: u64,
    hash: B256,
}

impl OrderKey {
    fn of(network_id: u64, record: &OrderRecord) -> Self {
        Self {
            network_id,
            hash: record.hash,
        }
    }
}

struct Failure {
    /// The order's fillable amount when it failed. A change of that amount ends its exclusion.
    fillable: U256,
    failed_at: Instant,
}

/// The orders that the quotes of all takers leave out, on all networks.
#[derive(Default)]
pub(crate) struct FailingOrders {
    failures: RwLock<HashMap<OrderKey, Failure>>,
}

impl FailingOrders {
    /// Returns whether the order has failed lately, and has not changed since.
    pub fn contains(&self, network_id: u64, record: &OrderRecord) -> bool {
        let failures = self.failures.read();
        let Some(failure) = failures.get(&OrderKey::of(network_id, record)) else {
            return false;
        };

        let is_unchanged = failure.fillable == record.standing.fillable;
        is_unchanged && failure.failed_at.elapsed() < EXCLUSION_TIME
    }

    /// Excludes these orders from now on, and forgets those whose time is up.
    pub fn add<'a>(&self, network_id: u64, records: impl Iterator<Item = &'a OrderRecord>) {
        let mut failures = self.failures.write();
        let now = Instant::now();
        failures.retain(|_, failure| now.duration_since(failure.failed_at) < EXCLUSION_TIME);

        let room = MAX_EXCLUDED_ORDERS.saturating_sub(failures.len());
        for record in records.take(room) {
            let failure = Failure {
                fillable: record.standing.fillable,
                failed_at: now,
            };
            failures.insert(OrderKey::of(network_id, record), failure);
        }
    }
}
