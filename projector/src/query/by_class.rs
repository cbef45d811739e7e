//! Answers a query with several filters from the classes of orders that pass them.
//!
//! The filter is tried once for each class, and not for each order. The total is the sum of the
//! passing classes' sizes, and the page is a merge of their indexes. `index/class.rs` explains what
//! a class is.

use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

use sra_protocol::{Address, Bytes, Order, asset};

use crate::{
    collections::tree::Tree,
    index::{Basis, ClassRange, hash_prefix_of, seq_of},
    query::{
        filter::Filter,
        page::Page,
        params::{Query, SortOrder},
        plan::only_filters_listed,
        view::View,
    },
    state::order::OrderRecord,
};

/// The orders of a class that passes the filter.
struct PassingClass<'a> {
    members: &'a Tree<u64>,
    /// How many of the members lie before the query's cursor.
    start: usize,
}

impl View {
    /// Returns about how many items [`View::page_by_class`] would look at, or `None` if it cannot
    /// answer the query.
    pub(super) fn cost_by_class(&self, query: &Query) -> Option<usize> {
        if !can_answer_by_class(query) {
            return None;
        }
        let mut cost = query.skip;
        for range in ranges_to_search(&query.filter) {
            let class_count = self.indexes.facets.count_classes(query.version, &range);
            cost = cost.saturating_add(class_count);
        }
        Some(cost)
    }

    /// Answers a query for which [`View::cost_by_class`] gives a cost.
    pub(super) fn page_by_class(&self, query: &Query) -> Page<&Arc<OrderRecord>> {
        let classes = self.passing_classes(query);
        let total = classes
            .iter()
            .map(|class| class.members.len() - class.start)
            .sum();

        let end = query.page_end().min(total);
        let entries = if query.skip >= end {
            Vec::new()
        } else if query.sort_order() == SortOrder::Book {
            self.page_from_book(query, end)
        } else {
            self.page_from_members(query, merge(&classes), end)
        };
        Page { total, entries }
    }

    fn passing_classes(&self, query: &Query) -> Vec<PassingClass<'_>> {
        let ranges = ranges_to_search(&query.filter);
        let mut sample = Order::blank(query.version);
        let mut passing = Vec::new();

        for range in &ranges {
            for (class, members) in self.indexes.facets.classes(query.version, range) {
                class.copy_onto(&mut sample);
                if !query.filter.matches(&sample) {
                    continue;
                }
                let start = match query.from_seq {
                    Some(from_seq) => members.rank(|seq| *seq < from_seq),
                    None => 0,
                };
                passing.push(PassingClass { members, start });
            }
        }

        // The same orders may have come as a class on each of two bases. Two such classes have the
        // same first member.
        if ranges.len() > 1 {
            passing.sort_by_cached_key(|class| class.members.first_from(&0));
            passing.dedup_by_key(|class| class.members.first_from(&0));
        }
        passing
    }

    /// Walks the order book until `end` orders have passed the filter. The classes cannot give this
    /// page, because their indexes are not in price order.
    fn page_from_book(&self, query: &Query, end: usize) -> Vec<&Arc<OrderRecord>> {
        let Some((maker_asset, taker_asset)) = query.filter.market() else {
            return Vec::new();
        };
        let markets = &self.indexes.markets;
        let Some(book) = markets.book(query.version, maker_asset, taker_asset) else {
            return Vec::new();
        };
        book.iter()
            .map(|(key, ())| &key.record)
            .filter(|record| query.filter.admits(record))
            .take(end)
            .skip(query.skip)
            .collect()
    }

    /// Returns the orders of the members whose ranks lie between the query's `skip` and `end`.
    fn page_from_members(
        &self,
        query: &Query,
        mut members: impl Iterator<Item = u64>,
        end: usize,
    ) -> Vec<&Arc<OrderRecord>> {
        let mut taken: Vec<_> = members.by_ref().take(end).collect();
        let mut start = query.skip;

        // An index in hash order is only sorted by a prefix of the hash. So the orders that share a
        // prefix with the page's first or last are sorted together with the page.
        if query.version.lists_by_hash() {
            let first_prefix = hash_prefix_of(taken[query.skip]);
            let last_prefix = hash_prefix_of(taken[end - 1]);
            taken.extend(members.take_while(|member| hash_prefix_of(*member) == last_prefix));
            start = taken.partition_point(|member| *member < first_prefix);
        }

        let seqs = taken[start..].iter().copied().map(seq_of);
        let mut records: Vec<_> = self.records_of(seqs).collect();
        records.sort_by(|left, right| self.compare(query, left, right));

        let before_page = query.skip - start;
        let page = records.into_iter().skip(before_page).take(query.limit);
        page.collect()
    }
}

/// Returns whether an order's class decides if the query wants it, and the classes' indexes are in
/// an order that the query can use.
fn can_answer_by_class(query: &Query) -> bool {
    let filter = &query.filter;
    let depends_on_the_maker = filter.maker.is_some() || filter.trader.is_some();
    let is_decided_by_class = filter.is_fully_indexed() && !depends_on_the_maker;
    let has_cursor_in_hash_order = query.version.lists_by_hash() && query.from_seq.is_some();
    only_filters_listed(query) && is_decided_by_class && !has_cursor_in_hash_order
}

/// Returns ranges that together hold every class which passes the filter. Some orders may be in two
/// of them, on different bases.
fn ranges_to_search(filter: &Filter) -> Vec<ClassRange> {
    if let Some(data) = &filter.maker_asset {
        vec![range_of_asset(Basis::MakerAsset, data)]
    } else if let Some(data) = &filter.taker_asset {
        vec![range_of_asset(Basis::TakerAsset, data)]
    } else if let Some(token) = filter.maker_asset_address {
        ranges_of_token(Basis::MakerAsset, token)
    } else if let Some(token) = filter.taker_asset_address {
        ranges_of_token(Basis::TakerAsset, token)
    } else if let Some(data) = &filter.trader_asset {
        vec![
            range_of_asset(Basis::MakerAsset, data),
            range_of_asset(Basis::TakerAsset, data),
        ]
    } else {
        vec![ClassRange {
            basis: Basis::Proxies,
            asset_prefix: Vec::new(),
        }]
    }
}

fn range_of_asset(basis: Basis, data: &Bytes) -> ClassRange {
    ClassRange {
        basis,
        asset_prefix: data.to_vec(),
    }
}

/// Returns one range for each token standard. Its asset data starts with its proxy id and then the
/// token's address.
fn ranges_of_token(basis: Basis, token: Address) -> Vec<ClassRange> {
    let range = |proxy_id: asset::ProxyId| ClassRange {
        basis,
        asset_prefix: [&proxy_id, token.into_word().as_slice()].concat(),
    };
    vec![
        range(asset::ERC20),
        range(asset::ERC721),
        range(asset::ERC1155),
    ]
}

/// Merges the members of all classes, from the cursor on, into one ascending sequence.
fn merge<'a>(classes: &[PassingClass<'a>]) -> impl Iterator<Item = u64> + use<'a> {
    let mut sources: Vec<_> = classes
        .iter()
        .map(|class| class.members.iter_from(class.start))
        .collect();

    // The heap holds the next member of each source, with the index of that source.
    let mut heap: BinaryHeap<_> = sources
        .iter_mut()
        .enumerate()
        .filter_map(|(index, source)| {
            let (member, ()) = source.next()?;
            Some(Reverse((*member, index)))
        })
        .collect();

    std::iter::from_fn(move || {
        let Reverse((least, index)) = heap.pop()?;
        if let Some((next, ())) = sources[index].next() {
            heap.push(Reverse((*next, index)));
        }
        Some(least)
    })
}
