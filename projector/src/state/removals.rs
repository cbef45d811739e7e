//! The orders that have been taken off the book without a change on the chain.
//!
//! A removal outlasts its order's record, so that posting the order again fails.

use serde::{Deserialize, Serialize};
use sra_events::RemovalReason;
use sra_protocol::B256;

use crate::collections::tree::Tree;

/// Beyond this many removals, the makers' cancellations that expire last are forgotten.
const MAX_REMOVALS: usize = 1_000_000;

/// How long a removal is kept after its order has expired, since a reorg can take back an expiry.
const KEPT_AFTER_EXPIRY_SECONDS: u64 = 86_400;

/// The most removals that one block forgets, which keeps the block's work short.
const FORGOTTEN_AT_ONCE: usize = 10_000;

/// What is remembered of a removed order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Tombstone {
    pub reason: RemovalReason,
    /// When the order expires, in Unix seconds.
    pub expires_at: u64,
}

/// Sorts removals by their reason, and then by their order's expiry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ExpiryKey {
    reason: RemovalReason,
    expires_at: u64,
    hash: B256,
}

impl ExpiryKey {
    fn new(hash: B256, tombstone: Tombstone) -> Self {
        Self {
            reason: tombstone.reason,
            expires_at: tombstone.expires_at,
            hash,
        }
    }
}

/// The tombstones of all removed orders.
#[derive(Clone, Default)]
pub(crate) struct Removals {
    /// The tombstones by order hash. Change them only through [`Removals::set`].
    pub by_hash: Tree<B256, Tombstone>,
    by_expiry: Tree<ExpiryKey>,
}

impl Removals {
    /// Returns why an order is removed, or `None` if it is not.
    pub fn reason(&self, hash: &B256) -> Option<RemovalReason> {
        self.by_hash.get(hash).map(|tombstone| tombstone.reason)
    }

    /// Sets an order's tombstone, or deletes it for `None`.
    pub fn set(&mut self, hash: B256, tombstone: Option<Tombstone>) {
        if let Some(old) = self.by_hash.remove(&hash) {
            self.by_expiry.remove(&ExpiryKey::new(hash, old));
        }
        if let Some(new) = tombstone {
            self.by_hash.insert(hash, new);
            self.by_expiry.insert(ExpiryKey::new(hash, new), ());
        }
    }

    /// Returns the hashes of the orders that are removed for this reason, soonest expiry first.
    pub fn hashes_for(&self, reason: RemovalReason) -> impl Iterator<Item = B256> {
        self.keys_for(reason).map(|key| key.hash)
    }

    fn keys_for(&self, reason: RemovalReason) -> impl Iterator<Item = &ExpiryKey> {
        self.by_expiry
            .iter_skipping_while(move |key| key.reason < reason)
            .map(|(key, ())| key)
            .take_while(move |key| key.reason == reason)
    }

    /// Returns the removals to forget at this block time: those whose orders expired long ago, and
    /// those that exceed [`MAX_REMOVALS`].
    pub fn to_forget(&self, timestamp: u64) -> Vec<B256> {
        let expired_long_ago = |key: &&ExpiryKey| {
            key.expires_at.saturating_add(KEPT_AFTER_EXPIRY_SECONDS) <= timestamp
        };
        let expired = [RemovalReason::Operator, RemovalReason::Maker]
            .into_iter()
            .flat_map(|reason| self.keys_for(reason).take_while(expired_long_ago));

        let excess = self
            .by_expiry
            .iter_from(MAX_REMOVALS)
            .map(|(key, ())| key)
            .filter(|key| key.reason == RemovalReason::Maker);

        expired
            .chain(excess)
            .take(FORGOTTEN_AT_ONCE)
            .map(|key| key.hash)
            .collect()
    }
}
