//! A maker's list with the finished orders that have left memory.

use std::sync::Arc;

use foldhash::HashSet;
use sra_protocol::{Address, B256};

use crate::{
    query::{
        filter::Filter,
        params::{MAX_SCANNED_ORDERS, Page, Query, TooBroad},
        projection::Projection,
        view::View,
    },
    state::order::OrderRecord,
    store::StoreError,
};

pub struct MakerPage {
    pub page: Page<Arc<OrderRecord>>,
    /// The maker has too many stored orders to look at. With a cursor, the page and its total hold only those before
    /// this `seq`. With none, they hold only the orders in memory.
    pub unseen_from: Option<u64>,
}

impl Query {
    /// The maker whose stored orders it asks for too.
    pub fn maker_with_finished_orders(&self) -> Option<Address> {
        self.filter
            .maker
            .filter(|_| self.states.iter().any(|state| state.is_finished()))
    }
}

impl Projection {
    /// As [`View::orders`], for a query that names `maker`. It reads the store.
    pub fn orders_of(
        &self,
        maker: Address,
        view: &View,
        query: &Query,
    ) -> Result<Result<MakerPage, TooBroad>, StoreError> {
        let (mut stubs, unseen_from) = self.archive().stubs(
            &view.book,
            maker,
            query.from_seq.unwrap_or(0),
            MAX_SCANNED_ORDERS,
        )?;
        // An order may have come back, and even left again.
        let mut hashes = HashSet::default();
        stubs.reverse();
        stubs.retain(|(_, stub)| hashes.insert(stub.hash) && view.get(&stub.hash).is_none());
        stubs.retain(|(_, stub)| {
            stub.version == query.version && query.states.contains(&stub.state)
        });
        let window_end = query.from_seq.and(unseen_from).unwrap_or(u64::MAX);
        if query.from_seq.is_none() && unseen_from.is_some() {
            stubs.clear();
        }

        let end = query.skip.saturating_add(query.limit);
        let held = match view.orders(&Query {
            skip: 0,
            limit: end,
            ..query.clone()
        }) {
            Ok(held) => held,
            Err(error) => return Ok(Err(error)),
        };
        let mut stored = Vec::from_iter(stubs.iter().map(|(seq, stub)| (*seq, stub.hash)));
        let unread = keep_those_up_to(end, &mut stored, query);
        let mut entries = Vec::new();
        for (_, hash) in stored {
            entries.extend(
                self.archive()
                    .get(&view.book, &hash)?
                    .filter(|entry| view.satisfies(entry, query)),
            );
        }
        let total = held.total + entries.len() + unread;
        entries.extend(
            held.entries
                .into_iter()
                .filter(|entry| entry.seq < window_end)
                .cloned(),
        );
        entries.sort_by(|left, right| view.compare_for(query, left, right));
        let entries = entries
            .into_iter()
            .skip(query.skip)
            .take(query.limit)
            .collect();
        Ok(Ok(MakerPage {
            page: Page { total, entries },
            unseen_from,
        }))
    }
}

/// Where the index alone tells which orders count and in what order, only the first `end` need be read. Returns how
/// many were dropped.
fn keep_those_up_to(end: usize, stored: &mut Vec<(u64, B256)>, query: &Query) -> usize {
    let is_by_maker_alone = query.filter
        == Filter {
            maker: query.filter.maker,
            ..Filter::default()
        };
    if !is_by_maker_alone || !query.conditions.is_empty() || !query.sort.is_empty() {
        return 0;
    }
    if query.version.lists_by_hash() && query.from_seq.is_none() {
        stored.sort_unstable_by_key(|(_, hash)| *hash);
    } else {
        stored.sort_unstable();
    }
    stored.drain(end.min(stored.len())..).len()
}
