//! Remembers the queries that the nodes fail on while they answer others.
//!
//! The steps skip these queries, so that none of them holds up a block. A background task retries
//! them.

use std::{collections::BTreeSet, ops::Bound};

use parking_lot::Mutex;
use sra_projector::View;
use sra_protocol::StateQuery;

/// The set of the queries that the nodes fail on.
#[derive(Default)]
pub(crate) struct FailingQueries {
    queries: Mutex<BTreeSet<StateQuery>>,
}

impl FailingQueries {
    /// Whether the nodes are known to fail on the query.
    pub fn contains(&self, query: &StateQuery) -> bool {
        self.queries.lock().contains(query)
    }

    /// Adds a query that the nodes have failed on.
    pub fn insert(&self, query: StateQuery) {
        self.queries.lock().insert(query);
    }

    /// Removes a query that has been answered again.
    pub fn remove(&self, query: &StateQuery) {
        self.queries.lock().remove(query);
    }

    /// Forgets the queries that no order in the view depends on.
    pub fn forget_unused(&self, view: &View) {
        self.queries
            .lock()
            .retain(|query| view.recorded_value(query).is_some());
    }

    /// Returns up to `max_count` queries in their order, from the first or else from after `after`.
    pub fn page(&self, after: Option<StateQuery>, max_count: usize) -> Vec<StateQuery> {
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        self.queries
            .lock()
            .range((start, Bound::Unbounded))
            .take(max_count)
            .cloned()
            .collect()
    }
}
