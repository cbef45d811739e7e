//! Remembers how much gas the calls behind a probe took, from which quotes estimate the gas of a fill.

use std::hash::BuildHasher;

use foldhash::HashMap;
use parking_lot::RwLock;
use sra_protocol::StateQuery;

/// Past this many, all are learnt anew.
const MAX_REMEMBERED: usize = 450_000;

/// The key is the probe's hash, since a probe may carry kilobytes.
#[derive(Default)]
pub(crate) struct ProbeGas(RwLock<HashMap<u64, u32>>);

impl ProbeGas {
    pub fn get(&self, probe: &StateQuery) -> Option<u64> {
        let known = self.0.read();
        known
            .get(&known.hasher().hash_one(probe))
            .map(|gas| u64::from(*gas))
    }

    pub fn note(&self, probe: &StateQuery, gas: u32) {
        let mut known = self.0.write();
        if known.len() >= MAX_REMEMBERED {
            known.clear();
        }
        let hash = known.hasher().hash_one(probe);
        known.insert(hash, gas);
    }
}
