//! Records the results of state queries: the values that were read from the chain.
//!
//! The fold never adds or subtracts amounts. A fill reaches it as the Exchange's new total `filled`
//! for the order, which [`Fold::record_own_value`] writes over the old one.

use std::collections::BTreeSet;

use sra_events::QueryResult;
use sra_protocol::{B256, QueryKind, StateQuery, U256};

use crate::{
    fold::{base::Fold, drafts::RecordDrafts},
    state::query_cache::CachedValue,
};

impl Fold {
    /// Records one result of a block event, and returns whether it differs from the recorded value.
    /// A result that no order in memory needs is ignored.
    ///
    /// The orders whose status may change get a draft, or are added to `affected`.
    pub(super) fn record_result(
        &mut self,
        result: QueryResult,
        read_at: u64,
        drafts: &mut RecordDrafts,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let query = result.probe;
        if let Some(order_hash) = query.own_order() {
            return self.record_own_value(&query, order_hash, result.value, read_at, drafts);
        }

        let is_needed = self.book.query_cache.get(&query).is_some();
        if !is_needed {
            return false;
        }
        self.book.track_for_reorg(&query, read_at);
        self.record_shared_value(query, result.value, read_at, affected)
    }

    /// Writes an order's `filled` or `cancelled` into its draft, and returns whether it changed.
    fn record_own_value(
        &mut self,
        query: &StateQuery,
        order_hash: &B256,
        value: U256,
        read_at: u64,
        drafts: &mut RecordDrafts,
    ) -> bool {
        let Some(record) = self.book.by_hash(order_hash) else {
            return false;
        };
        let Some(draft) = drafts.edit(&self.book, record.seq) else {
            return false;
        };
        if draft.order.exchange != query.contract {
            return false;
        }

        // An order has only two queries of its own, so the other one is `cancelled`.
        let recorded = match query.question {
            QueryKind::Filled { .. } => &mut draft.standing.filled,
            _ => &mut draft.cancelled,
        };
        let has_changed = *recorded != value;
        *recorded = value;
        draft.read_at = read_at;
        self.mark_read(query);
        has_changed
    }

    /// Caches the value of a shared query, such as a balance.
    ///
    /// If it replaces a different value, this adds the orders whose status may change to
    /// `affected`, and returns true.
    pub(super) fn record_shared_value(
        &mut self,
        query: StateQuery,
        value: U256,
        read_at: u64,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let old = self.book.query_cache.get(&query).copied();
        let new = CachedValue { value, read_at };

        let mut has_changed = false;
        if let Some(old) = old
            && old.value != value
        {
            has_changed = true;
            let lower_value = old.value.min(value);
            affected.extend(self.dependents.affected_by(&query, lower_value));
        }

        self.mark_read(&query);
        if old != Some(new) {
            self.book.query_cache.set(&query, new);
            self.effects.cached_values.insert(query);
        }
        has_changed
    }
}
