//! Remembers how much gas the calls behind a query took. Quotes estimate the gas of a fill from
//! that.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::RwLock;
use sra_protocol::StateQuery;

/// When this many queries are remembered, all are forgotten and learnt anew.
const MAX_REMEMBERED: usize = 450_000;

/// For each query, an amount of gas that its costliest call did not exceed.
#[derive(Default)]
pub(in crate::simulate) struct QueryGas {
    /// The key is the query's hash, since a query may carry kilobytes of call data.
    by_hash: RwLock<HashMap<u64, u32>>,
}

impl QueryGas {
    /// Returns the gas that was last noted for the query.
    pub fn get(&self, query: &StateQuery) -> Option<u64> {
        let by_hash = self.by_hash.read();
        let hash = by_hash.hasher().hash_one(query);
        by_hash.get(&hash).copied().map(u64::from)
    }

    /// Notes the gas of a query that was read just now.
    pub fn note(&self, query: &StateQuery, gas: u32) {
        let mut by_hash = self.by_hash.write();
        if by_hash.len() >= MAX_REMEMBERED {
            by_hash.clear();
        }
        let hash = by_hash.hasher().hash_one(query);
        by_hash.insert(hash, gas);
    }
}
