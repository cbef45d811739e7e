//! Remembers the probes whose calls took much gas when they were last read.

use std::hash::BuildHasher;

use foldhash::HashSet;
use parking_lot::RwLock;
use sra_protocol::StateQuery;

/// Past this, all are learnt anew.
const MAX_REMEMBERED: usize = 500_000;

/// By hash, since a probe may carry kilobytes.
#[derive(Default)]
pub(crate) struct HeavyProbes(RwLock<HashSet<u64>>);

impl HeavyProbes {
    pub fn contains(&self, probe: &StateQuery) -> bool {
        let hashes = self.0.read();
        !hashes.is_empty() && hashes.contains(&hashes.hasher().hash_one(probe))
    }

    pub fn note(&self, probe: &StateQuery, is_heavy: bool) {
        if is_heavy == self.contains(probe) {
            return;
        }
        let mut hashes = self.0.write();
        if hashes.len() == MAX_REMEMBERED {
            hashes.clear();
        }
        let hash = hashes.hasher().hash_one(probe);
        _ = if is_heavy {
            hashes.insert(hash)
        } else {
            hashes.remove(&hash)
        };
    }
}
