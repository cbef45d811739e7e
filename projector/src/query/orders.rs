//! Pages of the orders in memory.

use std::sync::Arc;

use sra_protocol::{Bytes, Version};

use crate::{
    index::{OrderSet, hash_prefix_of, seq_of},
    query::{
        page::Page,
        params::{MAX_SCANNED_ORDERS, Query, SortOrder, TooBroad},
        plan::{QueryPlan, Source},
        view::View,
    },
    state::order::OrderRecord,
};

impl View {
    /// Returns the page of orders that a query asks for.
    ///
    /// With no filter, one filter, or a filter on both assets, this costs O(log n + page).
    /// Otherwise it walks the smallest index, or the classes of orders if those are fewer.
    pub fn orders(&self, query: &Query) -> Result<Page<&Arc<OrderRecord>>, TooBroad> {
        let plan = self.plan(query);
        if plan.is_direct(query) {
            return Ok(self.page_from_index(query, &plan));
        }
        // A class is a group of orders that a filter passes or fails as a whole. See `by_class.rs`.
        if let Some(cost) = self.cost_by_class(query)
            && cost < plan.size()
        {
            return Ok(self.page_by_class(query));
        }
        if plan.size() > MAX_SCANNED_ORDERS && !plan.is_exempt_from_scan_limit {
            return Err(TooBroad(plan.size()));
        }
        Ok(self.page_by_scan(query, &plan))
    }

    /// Returns how many orders [`View::orders`] would look at besides those of its page.
    pub fn orders_scanned_by(&self, query: &Query) -> usize {
        let plan = self.plan(query);
        if plan.is_direct(query) {
            return 0;
        }
        // In book order, the classes only give the total, and the page still walks the book.
        match self.cost_by_class(query) {
            Some(cost) if query.sort_order() != SortOrder::Book => cost.min(plan.size()),
            _ => plan.size(),
        }
    }

    /// Returns a page of one side of an order book, best price first.
    ///
    /// The asks have the base asset as their maker asset, and the bids have the quote asset.
    pub fn book_side(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        skip: usize,
        limit: usize,
    ) -> Page<&Arc<OrderRecord>> {
        let Some(book) = self.indexes.markets.book(version, maker_asset, taker_asset) else {
            return Page::default();
        };
        let keys = book.iter_from(skip).take(limit);
        Page {
            total: book.len(),
            entries: keys.map(|(key, ())| &key.record).collect(),
        }
    }

    /// Reads the page from a source that holds just the wanted orders, in the wanted order.
    fn page_from_index<'a>(
        &'a self,
        query: &Query,
        plan: &QueryPlan<'a>,
    ) -> Page<&'a Arc<OrderRecord>> {
        let entries = match plan.source {
            Source::Facet { orders, .. } if plan.source_order == SortOrder::Hash => {
                self.page_in_hash_order(query, orders)
            }
            _ => {
                let candidates = self.candidates(plan, query.skip);
                candidates.take(query.limit).collect()
            }
        };
        Page {
            total: plan.size(),
            entries,
        }
    }

    /// An index in hash order is only sorted by a prefix of the hash. So this also reads the orders
    /// that share a prefix with the page's first or last, and sorts them all by their whole hashes.
    fn page_in_hash_order(&self, query: &Query, orders: OrderSet) -> Vec<&Arc<OrderRecord>> {
        let end = query.page_end().min(orders.len());
        if query.skip >= end {
            return Vec::new();
        }
        let prefix_at = |rank| orders.iter_from(rank).next().map_or(0, hash_prefix_of);
        let first_prefix = prefix_at(query.skip);
        let last_prefix = prefix_at(end - 1);

        let start = orders.count_below(first_prefix);
        let members = orders
            .iter_from(start)
            .take_while(|member| hash_prefix_of(*member) <= last_prefix);
        let mut records: Vec<_> = self.records_of(members.map(seq_of)).collect();
        records.sort_by_key(|record| record.hash);

        let before_page = query.skip - start;
        let page = records.into_iter().skip(before_page).take(query.limit);
        page.collect()
    }

    /// Tests every candidate, and sorts as many as the page needs.
    fn page_by_scan<'a>(
        &'a self,
        query: &Query,
        plan: &QueryPlan<'a>,
    ) -> Page<&'a Arc<OrderRecord>> {
        let mut found: Vec<_> = self
            .candidates(plan, 0)
            .filter(|record| self.satisfies(record, query))
            .collect();
        let total = found.len();

        // An index in hash order is only sorted by a prefix of the hash.
        let is_sorted =
            plan.source_order == query.sort_order() && plan.source_order != SortOrder::Hash;
        if !is_sorted {
            let compare = |left: &&Arc<OrderRecord>, right: &&Arc<OrderRecord>| {
                self.compare(query, left, right)
            };
            let end = query.page_end();
            if end < total {
                found.select_nth_unstable_by(end, compare);
                found.truncate(end);
            }
            found.sort_unstable_by(compare);
        }

        let page = found.into_iter().skip(query.skip).take(query.limit);
        Page {
            total,
            entries: page.collect(),
        }
    }

    /// Returns a plan's candidates in the order of its source, without the first `skip`.
    fn candidates<'a>(
        &'a self,
        plan: &QueryPlan<'a>,
        skip: usize,
    ) -> Box<dyn Iterator<Item = &'a Arc<OrderRecord>> + 'a> {
        match plan.source {
            Source::AtMostOne(record) => Box::new(record.into_iter().skip(skip)),
            Source::Book(book) => Box::new(book.iter_from(skip).map(|(key, ())| &key.record)),
            Source::Facet { orders, start } => {
                let members = orders.iter_from(start.saturating_add(skip));
                Box::new(self.records_of(members.map(seq_of)))
            }
        }
    }
}
