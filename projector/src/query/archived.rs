//! Lists a maker's orders together with its finished orders that have left memory.

use std::sync::Arc;

use foldhash::HashSet;
use sra_protocol::Address;

use crate::{
    query::{
        filter::Filter,
        page::Page,
        params::{MAX_SCANNED_ORDERS, Query, SortOrder, TooBroad},
        projection::Projection,
        view::View,
    },
    state::order::OrderRecord,
    store::{MakerOrder, MakerOrders, StoreError},
};

/// A page of one maker's orders, from memory and from the store's archive.
pub struct MakerPage {
    /// The orders.
    pub page: Page<Arc<OrderRecord>>,
    /// Set if the maker has too many archived orders to look at, to the first `seq` that was not
    /// looked at.
    ///
    /// If the query has a cursor, the page then ends before this `seq`, and so do the archived
    /// orders in its total. If it has none, the page and its total have no archived orders.
    pub unseen_from: Option<u64>,
}

impl Projection {
    /// Answers a query like [`View::orders`], and includes the archived orders of `maker`, whom the
    /// query's filter has to name. It reads the store.
    ///
    /// The outer error is a failure of the store, and the inner one is a refusal of the query.
    pub fn orders_of(
        &self,
        maker: Address,
        view: &View,
        query: &Query,
    ) -> Result<Result<MakerPage, TooBroad>, StoreError> {
        let mut archived = self.archived_candidates(maker, view, query)?;

        // Any order up to the page's end may be on the page once the archived ones are merged in.
        let up_to_page_end = Query {
            skip: 0,
            limit: query.page_end(),
            ..query.clone()
        };
        let in_memory = match view.orders(&up_to_page_end) {
            Ok(page) => page,
            Err(too_broad) => return Ok(Err(too_broad)),
        };

        let past_the_page = drop_those_past_the_page(&mut archived.orders, query);
        let mut records = Vec::new();
        for candidate in &archived.orders {
            if let Some(record) = self.archive().get(&view.book, &candidate.hash)?
                && view.satisfies(&record, query)
            {
                records.push(record);
            }
        }
        let total = in_memory.total + records.len() + past_the_page;

        // A cursor must not get past the archived orders that have not been looked at.
        let seq_limit = match archived.next_seq {
            Some(unseen_from) if query.from_seq.is_some() => unseen_from,
            _ => u64::MAX,
        };
        for record in in_memory.entries {
            if record.seq < seq_limit {
                records.push(record.clone());
            }
        }

        records.sort_by(|left, right| view.compare(query, left, right));
        let entries = records.into_iter().skip(query.skip).take(query.limit);
        Ok(Ok(MakerPage {
            page: Page {
                total,
                entries: entries.collect(),
            },
            unseen_from: archived.next_seq,
        }))
    }

    /// Returns the maker's archived orders of the wanted version and states, from the archive's
    /// index. It reads none of their records.
    fn archived_candidates(
        &self,
        maker: Address,
        view: &View,
        query: &Query,
    ) -> Result<MakerOrders, StoreError> {
        let from_seq = query.from_seq.unwrap_or(0);
        let archive = self.archive();
        let mut found = archive.orders_of_maker(&view.book, maker, from_seq, MAX_SCANNED_ORDERS)?;

        // Without a cursor, a part of the archive would give wrong pages, so none of it is used.
        let is_partial = found.next_seq.is_some();
        if is_partial && query.from_seq.is_none() {
            found.orders.clear();
        }

        // An order may have come back into memory, and even have left again under a later `seq`.
        // Going backwards finds its latest entry first.
        let mut seen = HashSet::default();
        found.orders.reverse();
        found.orders.retain(|order| {
            let is_latest_entry = seen.insert(order.hash);
            is_latest_entry && view.get(&order.hash).is_none()
        });

        let is_wanted = |order: &MakerOrder| {
            order.version == query.version && query.states.contains(&order.state)
        };
        found.orders.retain(is_wanted);
        Ok(found)
    }
}

/// Drops the candidates that cannot be on the page, so that their records need not be read, and
/// returns how many it dropped.
///
/// That is only possible if the archive's index alone tells which orders count and in what order.
fn drop_those_past_the_page(candidates: &mut Vec<MakerOrder>, query: &Query) -> usize {
    let maker_only = Filter {
        maker: query.filter.maker,
        ..Filter::default()
    };
    if query.filter != maker_only || query.has_conditions_or_sort() {
        return 0;
    }

    if query.sort_order() == SortOrder::Hash {
        candidates.sort_unstable_by_key(|candidate| candidate.hash);
    } else {
        candidates.sort_unstable_by_key(|candidate| candidate.seq);
    }
    let dropped = candidates.len().saturating_sub(query.page_end());
    candidates.truncate(query.page_end());
    dropped
}
