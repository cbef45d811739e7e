//! An order as the state holds it in memory.

use std::{ops::Deref, sync::Arc};

use sra_events::{Activity, Block, snapshot::HistoryItem};
use sra_protocol::{
    B256, Dependencies, Order, OrderStatus, Rules, State, StateQuery, U256, signature,
};
use thin_vec::ThinVec;

/// The most items in an order's history. Beyond it the oldest are dropped, which affects no amount.
pub const MAX_HISTORY_ITEMS: usize = 256;

/// The part of an order's record that is fixed at admission, and that blocks do not change.
#[derive(Debug, PartialEq, Eq)]
pub struct StoredOrder {
    /// The sequence number: the order's position in admission order. It identifies the order in
    /// the state and in the indexes.
    pub seq: u64,
    /// The hash by which the Exchange knows the order.
    pub hash: B256,
    /// The signed order.
    pub order: Order,
    /// When the relayer received the order, in Unix milliseconds.
    pub created_at_ms: u64,
    /// The block at which admission checked the order.
    pub admitted_at: Block,
    /// The shared state queries that the order's status depends on, such as its maker's balance.
    ///
    /// The name is kept for compatibility. Elsewhere these are the order's `dependencies`.
    pub needs: Arc<Dependencies>,
}

impl StoredOrder {
    /// Returns the two state queries that belong to this order alone: `filled`, then `cancelled`.
    ///
    /// They have the form in which their results are recorded. [`StateQuery::own`] gives the form
    /// in which a node is asked.
    pub fn own_queries(&self) -> [StateQuery; 2] {
        [
            StateQuery::filled(self.order.exchange, self.hash),
            StateQuery::cancelled(self.order.exchange, self.hash),
        ]
    }

    /// Returns every state query that the order's status depends on: its own, then the shared ones.
    pub fn queries(&self) -> impl Iterator<Item = StateQuery> {
        let shared = self.needs.queries();
        self.own_queries().into_iter().chain(shared)
    }

    /// Returns whether the order depends on a value that can change without a contract log.
    pub(crate) fn has_volatile_queries(&self) -> bool {
        self.needs.volatile_queries().next().is_some()
    }
}

/// An order and what is known of it at one block.
///
/// It dereferences to its [`StoredOrder`], so `record.hash` and `record.order` work.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OrderRecord {
    /// The fixed part, which all of the order's records and feed changes share.
    ///
    /// The name is kept for compatibility. Elsewhere this is the stored order.
    pub placed: Arc<StoredOrder>,
    /// The order's status by the block's time. [`OrderStatus::at_time`] applies the wall clock.
    ///
    /// Its `filled` is the amount that the Exchange reported. Its other fields are derived.
    ///
    /// The name is kept for compatibility. Elsewhere this is the `status`.
    pub standing: OrderStatus,
    /// The value of the Exchange's `cancelled` for this order.
    pub cancelled: U256,
    /// The number of the block at which `filled` and `cancelled` were last recorded.
    pub read_at: u64,
    /// The number of the block since which the order is known to be finished, or `None` while it is
    /// open.
    pub finished_at: Option<u64>,
    /// The order's fills and cancels, oldest first.
    ///
    /// Most orders have none, and a thin pointer keeps the record within three cache lines.
    pub history: ThinVec<HistoryItem>,
}

impl Deref for OrderRecord {
    type Target = StoredOrder;

    fn deref(&self) -> &StoredOrder {
        &self.placed
    }
}

impl OrderRecord {
    /// Creates a record whose status is a placeholder until the fold assesses it.
    pub(crate) fn unassessed(
        stored: Arc<StoredOrder>,
        filled: U256,
        cancelled: U256,
        read_at: u64,
    ) -> Self {
        let placeholder = OrderStatus {
            state: State::Invalid,
            filled,
            remaining: U256::ZERO,
            fillable: U256::ZERO,
            limit: None,
        };
        Self {
            placed: stored,
            standing: placeholder,
            cancelled,
            read_at,
            finished_at: None,
            history: ThinVec::new(),
        }
    }

    /// Returns a copy with room for one more history item, so that adding a fill does not copy a
    /// long history a second time.
    pub(crate) fn clone_for_editing(&self) -> Self {
        let capacity = match self.history.len() {
            0 => 0,
            length => length + 1,
        };
        let mut history = ThinVec::with_capacity(capacity);
        history.extend_from_slice(&self.history);

        Self {
            placed: self.placed.clone(),
            history,
            ..*self
        }
    }

    /// Returns whether the signature of `resigned` should replace the stored one.
    ///
    /// `resigned` must be the same order, with a valid signature. An ECDSA signature holds for ever
    /// and is never replaced. A revocable signature yields to an ECDSA signature, and once it has
    /// been revoked, it yields to any.
    pub fn accepts_signature(&self, resigned: &Order) -> bool {
        let stored_is_revocable = signature::is_checked_on_chain(&self.order);
        if !stored_is_revocable {
            return false;
        }
        if resigned.signature_bytes() == self.order.signature_bytes() {
            return false;
        }

        let new_is_permanent = !signature::is_checked_on_chain(resigned);
        let stored_is_revoked = self.standing.state == State::Invalid;
        new_is_permanent || stored_is_revoked
    }

    /// Returns whether the store would hold the same row for both records. It holds what was read
    /// from the chain, and not the status that is derived from that.
    pub(crate) fn has_same_facts(&self, other: &Self) -> bool {
        self.standing.filled == other.standing.filled
            && self.cancelled == other.cancelled
            && self.read_at == other.read_at
            && self.finished_at == other.finished_at
            && self.history == other.history
    }

    /// Returns the number of the newest block that anything in this record comes from.
    pub(crate) fn last_block(&self) -> u64 {
        let mut last = self.read_at.max(self.finished_at.unwrap_or(0));
        for item in &self.history {
            if item.undone_at.is_none() {
                last = last.max(item.activity.block_number);
            }
        }
        last
    }

    /// Adds a fill or a cancel to the history. Returns false if the history has it already.
    pub(crate) fn add_to_history(&mut self, activity: &Activity, rules: Rules) -> bool {
        let is_same = |item: &HistoryItem| item.undone_at.is_none() && item.activity == *activity;
        if self.history.iter().any(is_same) {
            return false;
        }

        // The oldest rules put an activity last, whatever its block.
        let index = if rules == Rules::Inferred {
            self.history.len()
        } else {
            self.history_index_for(activity)
        };
        let item = HistoryItem {
            activity: activity.clone(),
            undone_at: None,
        };
        self.history.reserve_exact(1);
        self.history.insert(index, item);

        let excess = self.history.len().saturating_sub(MAX_HISTORY_ITEMS);
        self.history.drain(..excess);
        true
    }

    /// Returns where an activity belongs if the history is to stay in the chain's order.
    fn history_index_for(&self, activity: &Activity) -> usize {
        let chain_order = |activity: &Activity| (activity.block_number, activity.log_index);
        let is_later = |item: &HistoryItem| {
            item.undone_at.is_none() && chain_order(&item.activity) > chain_order(activity)
        };
        let first_later = self.history.iter().position(is_later);
        first_later.unwrap_or(self.history.len())
    }
}
