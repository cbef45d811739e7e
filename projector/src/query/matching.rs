//! Tests and compares single orders for a query, where no index does it.

use std::cmp::Ordering;

use crate::{
    query::{
        params::{Query, Sort, SortOrder},
        view::View,
    },
    state::order::OrderRecord,
};

impl View {
    /// Returns whether an order passes a query's filter, cursor, states and conditions.
    ///
    /// It does not check the version. If the query names no states, it does not check that the
    /// order is listed either. The caller's source of orders sees to both.
    pub(super) fn satisfies(&self, record: &OrderRecord, query: &Query) -> bool {
        let is_before_cursor = query.from_seq.is_some_and(|from| record.seq < from);
        if is_before_cursor || !query.filter.admits(record) {
            return false;
        }

        let status = self.status(record);
        let has_wanted_state = query.states.is_empty() || query.states.contains(&status.state);
        if !has_wanted_state {
            return false;
        }
        query.conditions.iter().all(|condition| {
            let value = condition.property.of(record, &status);
            condition.comparison.holds_for(value)
        })
    }

    /// Compares two orders as a query sorts them. Ties are in admission order.
    pub(super) fn compare(
        &self,
        query: &Query,
        left: &OrderRecord,
        right: &OrderRecord,
    ) -> Ordering {
        let ordering = match query.sort_order() {
            SortOrder::Admission => Ordering::Equal,
            SortOrder::Hash => left.hash.cmp(&right.hash),
            SortOrder::Book => {
                let by_price = left.order.compare_in_book(&right.order);
                by_price.then(left.hash.cmp(&right.hash))
            }
            SortOrder::Custom => self.compare_by_keys(&query.sort, left, right),
        };
        ordering.then(left.seq.cmp(&right.seq))
    }

    fn compare_by_keys(&self, keys: &[Sort], left: &OrderRecord, right: &OrderRecord) -> Ordering {
        let left_status = self.status(left);
        let right_status = self.status(right);
        for key in keys {
            let left_value = key.property.of(left, &left_status);
            let right_value = key.property.of(right, &right_status);
            let ordering = if key.descending {
                right_value.cmp(&left_value)
            } else {
                left_value.cmp(&right_value)
            };
            if ordering.is_ne() {
                return ordering;
            }
        }
        Ordering::Equal
    }
}
