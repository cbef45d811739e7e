//! Remembers the queries whose calls took much gas when they were last read.

use std::hash::BuildHasher;

use foldhash::HashSet;
use parking_lot::RwLock;
use sra_protocol::StateQuery;

/// When this many queries are remembered, all are forgotten and learnt anew.
const MAX_REMEMBERED: usize = 500_000;

/// The set of the heavy queries.
#[derive(Default)]
pub(in crate::simulate) struct HeavyQueries {
    /// Only the queries' hashes are kept, since a query may carry kilobytes of call data.
    hashes: RwLock<HashSet<u64>>,
}

impl HeavyQueries {
    /// Whether the query was heavy when it was last read.
    pub fn contains(&self, query: &StateQuery) -> bool {
        let hashes = self.hashes.read();
        // Most books have no heavy query, and then nothing has to be hashed.
        if hashes.is_empty() {
            return false;
        }
        let hash = hashes.hasher().hash_one(query);
        hashes.contains(&hash)
    }

    /// Notes whether the query was heavy when it was read just now.
    pub fn note(&self, query: &StateQuery, is_heavy: bool) {
        // Most reads change nothing, and those need no write lock.
        if is_heavy == self.contains(query) {
            return;
        }

        let mut hashes = self.hashes.write();
        if hashes.len() == MAX_REMEMBERED {
            hashes.clear();
        }
        let hash = hashes.hasher().hash_one(query);
        if is_heavy {
            hashes.insert(hash);
        } else {
            hashes.remove(&hash);
        }
    }
}
