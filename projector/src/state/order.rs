//! An order as the fold holds it.

use std::{ops::Deref, sync::Arc};

use sra_events::{Activity, Block, snapshot::HistoryItem};
use sra_protocol::{
    B256, Dependencies, Order, OrderStatus, Rules, State, StateQuery, U256, signature,
};
use thin_vec::ThinVec;

/// Past this, an order's oldest history goes. No amount depends on it.
pub const MAX_HISTORY_ITEMS: usize = 256;

/// What admission fixed about an order.
#[derive(Debug, PartialEq, Eq)]
pub struct StoredOrder {
    /// The position in admission order.
    pub seq: u64,
    pub hash: B256,
    pub order: Order,
    pub created_at_ms: u64,
    pub admitted_at: Block,
    pub needs: Arc<Dependencies>,
}

impl StoredOrder {
    /// `filled`, then `cancelled`, as they are recorded. `StateQuery::own` tells how they are asked for.
    pub fn own_probes(&self) -> [StateQuery; 2] {
        [StateQuery::filled, StateQuery::cancelled]
            .map(|probe| probe(self.order.exchange, self.hash))
    }

    pub(crate) fn has_volatile_probes(&self) -> bool {
        self.needs.volatile_probes().next().is_some()
    }

    /// Its own and the shared ones.
    pub fn probes(&self) -> impl Iterator<Item = StateQuery> {
        self.own_probes().into_iter().chain(self.needs.each_probe())
    }
}

/// An order and what is known of it at one block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OrderRecord {
    pub placed: Arc<StoredOrder>,
    /// By the block's time. `OrderStatus::at_time` applies the wall clock.
    pub standing: OrderStatus,
    /// The Exchange's `cancelled`.
    pub cancelled: U256,
    /// The block number at which `filled` and `cancelled` were last recorded.
    pub read_at: u64,
    /// The block number since which the order is known to be finished.
    pub finished_at: Option<u64>,
    /// Oldest first. Most orders have none, and a thin pointer keeps an entry within three cache lines.
    pub history: ThinVec<HistoryItem>,
}

impl Deref for OrderRecord {
    type Target = StoredOrder;

    fn deref(&self) -> &StoredOrder {
        &self.placed
    }
}

impl OrderRecord {
    /// An entry whose standing has yet to be derived.
    pub(crate) fn unassessed(
        placed: Arc<StoredOrder>,
        filled: U256,
        cancelled: U256,
        read_at: u64,
    ) -> Self {
        let [remaining, fillable] = [U256::ZERO; 2];
        let standing = OrderStatus {
            state: State::Invalid,
            filled,
            remaining,
            fillable,
            limit: None,
        };
        Self {
            placed,
            standing,
            cancelled,
            read_at,
            finished_at: None,
            history: ThinVec::new(),
        }
    }

    /// A copy to record an activity in. A long history is then not copied twice.
    pub(crate) fn draft(&self) -> Self {
        let mut history = ThinVec::with_capacity(if self.history.is_empty() {
            0
        } else {
            self.history.len() + 1
        });
        history.extend_from_slice(&self.history);
        Self {
            placed: self.placed.clone(),
            history,
            ..*self
        }
    }

    /// Whether the valid signature of `resigned`, the same order, should replace the stored one.
    /// An ECDSA signature holds for ever and is never replaced; a revocable one yields to it, or to any once revoked.
    pub fn accepts_signature(&self, resigned: &Order) -> bool {
        signature::is_checked_on_chain(&self.order)
            && resigned.signature_bytes() != self.order.signature_bytes()
            && (!signature::is_checked_on_chain(resigned) || self.standing.state == State::Invalid)
    }

    /// Whether the store would hold the same for both.
    pub(crate) fn has_the_facts_of(&self, other: &Self) -> bool {
        let facts = |entry: &Self| {
            (
                entry.standing.filled,
                entry.cancelled,
                entry.read_at,
                entry.finished_at,
            )
        };
        facts(self) == facts(other) && self.history == other.history
    }

    /// Returns whether the activity was new. The first rules put it last, whatever its block.
    pub(crate) fn record(&mut self, activity: &Activity, rules: Rules) -> bool {
        if self
            .history
            .iter()
            .any(|item| item.undone_at.is_none() && item.activity == *activity)
        {
            return false;
        }
        let place = |activity: &Activity| (activity.block_number, activity.log_index);
        let is_later = |item: &HistoryItem| {
            item.undone_at.is_none() && place(&item.activity) > place(activity)
        };
        let later = self
            .history
            .iter()
            .position(is_later)
            .filter(|_| rules > Rules::Inferred);
        self.history.reserve_exact(1);
        let item = HistoryItem {
            activity: activity.clone(),
            undone_at: None,
        };
        self.history
            .insert(later.unwrap_or(self.history.len()), item);
        self.history
            .drain(..self.history.len().saturating_sub(MAX_HISTORY_ITEMS));
        true
    }
}
