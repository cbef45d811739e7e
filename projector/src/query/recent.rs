//! Finds what was recorded after a block, so that after a reorg a watcher reads only that again.

use std::sync::Arc;

use sra_protocol::StateQuery;

use crate::{query::view::View, state::order::OrderRecord};

/// What a reorg puts in doubt.
impl View {
    /// Returns the orders in memory whose records hold anything from a block after `number`, or all
    /// of them for `None`.
    pub fn orders_changed_after(
        &self,
        number: Option<u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.book.orders_changed_after(number)
    }

    /// Returns the state queries whose recorded values come from blocks after `number`, which has
    /// to be one of the recent blocks. A query may come more than once.
    pub fn queries_recorded_after(&self, number: u64) -> impl Iterator<Item = StateQuery> {
        let changed_orders = move || self.orders_changed_after(Some(number));

        // A shared value was recorded either together with a new order, or as a recent read.
        let with_orders = changed_orders().flat_map(|record| record.needs.queries());
        let recent_reads = &self.book.recent_reads;
        let read_alone = recent_reads
            .iter_skipping_while(move |read| read.block_number <= number)
            .flat_map(|(read, ())| self.queries_about(read.contract, read.subject));
        let shared = with_orders.chain(read_alone).filter(move |query| {
            let cached = self.cached_value(query);
            cached.is_some_and(|cached| cached.read_at > number)
        });

        let own = changed_orders()
            .filter(move |record| record.read_at > number)
            .flat_map(|record| record.own_queries());
        shared.chain(own)
    }
}
