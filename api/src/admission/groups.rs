//! Cuts a request's chain reads into groups that are small enough that one large batch does not
//! hold up the reads of other requests.
//!
//! The costs here are also the unit of the `chain_reads` budget. A *volatile* query is one that
//! runs code of the maker's choice, such as an order's condition or a contract's signature check.

use foldhash::HashSet;
use sra_protocol::StateQuery;

use super::candidate::Candidate;
use crate::network::ReadPriority;

/// The cost of an ordinary state query. The unit is arbitrary: only the ratios of these costs
/// matter.
const QUERY_COST: usize = 40;
/// A volatile query costs this much more, because it may burn a million gas.
const VOLATILE_QUERY_COST: usize = 16_000;
/// Each byte of a volatile query costs this, because it travels to the node and the event log as
/// hex.
const VOLATILE_BYTE_COST: usize = 8;
/// A group is full at 50,000 ordinary queries (40 each), about 125 small volatile queries (16,000
/// each), or 14 with 16 KiB of data (about 147,000 each).
const FULL_GROUP_COST: usize = 2_000_000;
/// A read is quick up to this cost, which is that of about ten ordinary orders.
const MAX_QUICK_COST: usize = 100 * QUERY_COST;

/// Returns the cost of asking the node one query, once.
pub(crate) fn cost_of_reading(query: &StateQuery) -> usize {
    if !query.is_volatile() {
        return QUERY_COST;
    }
    QUERY_COST + VOLATILE_QUERY_COST + VOLATILE_BYTE_COST * query.call_data_bytes()
}

/// Candidates that are read at one head and appended to the event log together.
#[derive(Default)]
pub(super) struct Group {
    /// The candidates, in the request's order.
    pub candidates: Vec<Candidate>,
    /// The cost of reading all of them.
    pub cost: usize,
    volatile_queries: HashSet<StateQuery>,
}

impl Group {
    /// Returns the priority of the group's read, for a client whose other reads cost
    /// `cost_under_way`.
    pub fn priority(&self, cost_under_way: usize) -> ReadPriority {
        if !self.volatile_queries.is_empty() {
            ReadPriority::Costly
        } else if self.cost + cost_under_way <= MAX_QUICK_COST {
            ReadPriority::Quick
        } else {
            ReadPriority::Bulk
        }
    }

    /// Returns each candidate's place among the verdicts.
    pub fn indexes(&self) -> Vec<usize> {
        self.candidates
            .iter()
            .map(|candidate| candidate.index)
            .collect()
    }

    fn add(&mut self, candidate: Candidate) {
        self.cost += candidate.query_count() * QUERY_COST;

        for query in candidate.dependencies.volatile_queries() {
            self.cost += VOLATILE_BYTE_COST * query.call_data_bytes();

            // A query that several orders of the group share runs only once.
            let is_new = self.volatile_queries.insert(query.clone());
            if is_new {
                self.cost += VOLATILE_QUERY_COST;
            }
        }

        self.candidates.push(candidate);
    }
}

/// Cuts `candidates` into groups, and keeps their order.
pub(super) fn split(candidates: Vec<Candidate>) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut current = Group::default();
    for candidate in candidates {
        current.add(candidate);
        if current.cost >= FULL_GROUP_COST {
            groups.push(std::mem::take(&mut current));
        }
    }

    if !current.candidates.is_empty() {
        groups.push(current);
    }
    groups
}
