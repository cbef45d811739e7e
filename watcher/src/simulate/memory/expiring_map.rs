//! A shared map of bounded size, whose entries expire.

use std::{hash::Hash, time::Duration};

use foldhash::HashMap;
use parking_lot::RwLock;
use tokio::time::Instant;

/// A map that has this many entries is emptied before it takes another.
const MAX_ENTRIES: usize = 50_000;

/// A map in which each entry has a lifetime. It can be changed through a shared reference.
pub(in crate::simulate) struct ExpiringMap<K, V> {
    entries: RwLock<HashMap<K, Entry<V>>>,
}

struct Entry<V> {
    value: V,
    expires_at: Instant,
}

impl<K, V> Default for ExpiringMap<K, V> {
    fn default() -> Self {
        Self {
            entries: RwLock::default(),
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> ExpiringMap<K, V> {
    /// Returns the key's value, unless it has expired.
    pub fn get(&self, key: &K) -> Option<V> {
        let entries = self.entries.read();
        let entry = entries.get(key)?;
        if entry.expires_at <= Instant::now() {
            return None;
        }
        Some(entry.value.clone())
    }

    /// Sets the key's value, which expires after `lifetime`.
    pub fn insert(&self, key: K, value: V, lifetime: Duration) {
        let mut entries = self.entries.write();
        if entries.len() >= MAX_ENTRIES {
            entries.clear();
        }
        let expires_at = Instant::now() + lifetime;
        entries.insert(key, Entry { value, expires_at });
    }

    /// Removes the key's value, if there is one.
    pub fn remove(&self, key: &K) {
        // Most keys are absent, and those need no write lock.
        let is_present = self.entries.read().contains_key(key);
        if is_present {
            self.entries.write().remove(key);
        }
    }

    /// Returns the keys of the entries that `is_wanted` picks, in no order. Expired entries are
    /// included.
    pub fn keys_where(&self, is_wanted: impl Fn(&K, &V) -> bool) -> Vec<K> {
        let entries = self.entries.read();
        entries
            .iter()
            .filter(|(key, entry)| is_wanted(key, &entry.value))
            .map(|(key, _)| key.clone())
            .collect()
    }
}
