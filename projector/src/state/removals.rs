//! The orders that have been taken off the book. A removal outlasts its order, so that posting it again fails.

use serde::{Deserialize, Serialize};
use sra_events::RemovalReason;
use sra_protocol::B256;

use crate::collections::tree::Tree;

/// Past this, the makers' cancellations that would be kept longest are forgotten.
const MAX_REMOVALS: usize = 1_000_000;
/// A reorg can take back an expiry.
const KEPT_AFTER_EXPIRY_SECONDS: u64 = 86_400;
/// Keeps one block's work short.
const FORGOTTEN_AT_ONCE: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Tombstone {
    pub reason: RemovalReason,
    pub expires_at: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Removals {
    pub by_hash: Tree<B256, Tombstone>,
    by_expiry: Tree<(RemovalReason, u64, B256)>,
}

impl Removals {
    pub fn reason(&self, hash: &B256) -> Option<RemovalReason> {
        self.by_hash.get(hash).map(|tombstone| tombstone.reason)
    }

    pub fn set(&mut self, hash: B256, tombstone: Option<Tombstone>) {
        if let Some(old) = self.by_hash.remove(&hash) {
            self.by_expiry.remove(&(old.reason, old.expires_at, hash));
        }
        if let Some(new) = tombstone {
            self.by_hash.insert(hash, new);
            self.by_expiry
                .insert((new.reason, new.expires_at, hash), ());
        }
    }

    /// Each with its expiry, the soonest first.
    pub fn of(&self, reason: RemovalReason) -> impl Iterator<Item = (u64, B256)> {
        let from = self.by_expiry.seek(move |(own, ..)| *own < reason);
        from.take_while(move |((own, ..), ())| *own == reason)
            .map(|((_, expiry, hash), ())| (*expiry, *hash))
    }

    /// Those that need not or cannot be kept at this block time.
    pub fn outlived(&self, timestamp: u64) -> Vec<B256> {
        let is_past = |(expiry, _): &(u64, B256)| {
            expiry.saturating_add(KEPT_AFTER_EXPIRY_SECONDS) <= timestamp
        };
        let expired = [RemovalReason::Operator, RemovalReason::Maker]
            .into_iter()
            .flat_map(|reason| self.of(reason).take_while(is_past).map(|(_, hash)| hash));
        let excess = self
            .by_expiry
            .iter_from(MAX_REMOVALS)
            .filter(|((reason, ..), ())| *reason == RemovalReason::Maker);
        expired
            .chain(excess.map(|((.., hash), ())| *hash))
            .take(FORGOTTEN_AT_ONCE)
            .collect()
    }
}
