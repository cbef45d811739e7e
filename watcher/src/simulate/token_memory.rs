//! What this process has learnt about tokens. All of it only saves requests, and can be found again.

use std::{hash::Hash, time::Duration};

use foldhash::HashMap;
use parking_lot::RwLock;
use sra_protocol::{Address, StateQuery};
use tokio::time::Instant;

use super::{
    known_limit::KnownLimit,
    storage_slots::{Layout, Mapping},
};

/// Past this many entries in one map, all are learnt anew.
const MAX_ENTRIES: usize = 50_000;

#[derive(Default)]
pub(crate) struct TokenMemory {
    /// How each token stores its balances and allowances, if that could be found.
    pub layouts: ExpiringMap<(Address, Mapping), Option<Layout>>,
    /// For each token, the makers whose funds have lately moved in a trial.
    pub holders_in_book: ExpiringMap<Address, Vec<Address>>,
    /// For each token, the recipients of its latest transfers.
    pub holders_in_logs: ExpiringMap<Address, Vec<Address>>,
    /// The tried transfers that have found a limit below what the getters state.
    pub limits: ExpiringMap<StateQuery, KnownLimit>,
    /// For each token, whether its transfers depend on another contract's storage.
    pub has_outside_state: ExpiringMap<Address, bool>,
}

pub(crate) struct ExpiringMap<K, V>(RwLock<HashMap<K, (V, Instant)>>);

impl<K, V> Default for ExpiringMap<K, V> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<K: Hash + Eq + Clone, V: Clone> ExpiringMap<K, V> {
    pub fn get(&self, key: &K) -> Option<V> {
        self.0
            .read()
            .get(key)
            .filter(|(_, expiry)| *expiry > Instant::now())
            .map(|(value, _)| value.clone())
    }

    pub fn insert(&self, key: K, value: V, lifetime: Duration) {
        let mut entries = self.0.write();
        if entries.len() >= MAX_ENTRIES {
            entries.clear();
        }
        entries.insert(key, (value, Instant::now() + lifetime));
    }

    pub fn remove(&self, key: &K) {
        if self.0.read().contains_key(key) {
            self.0.write().remove(key);
        }
    }

    /// Returns the keys of the entries that `is_wanted` picks, in no order.
    pub fn keys_where(&self, is_wanted: impl Fn(&K, &V) -> bool) -> Vec<K> {
        let entries = self.0.read();
        entries
            .iter()
            .filter(|(key, (value, _))| is_wanted(key, value))
            .map(|(key, _)| key.clone())
            .collect()
    }
}
