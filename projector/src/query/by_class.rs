//! Answers several filters together from the classes of orders that pass them, without looking at each order.

use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

use sra_protocol::Order;

use crate::{
    collections::tree::Tree,
    index::{Stretch, seq_of, tie_of},
    query::{
        params::{Page, Query},
        view::View,
    },
    state::order::OrderRecord,
};

impl Query {
    /// Whether an order's class decides that it is wanted, and the classes' indexes are in the order that is wanted.
    fn goes_by_class(&self) -> bool {
        let filter = &self.filter;
        let lists_by_hash = self.version.lists_by_hash();
        let is_plain =
            self.wants_only_listed() && self.conditions.is_empty() && self.sort.is_empty();
        let asks_of_the_class_only =
            filter.is_indexed() && filter.maker.or(filter.trader).is_none();
        let wants_another_order = lists_by_hash && self.from_seq.is_some();
        is_plain && asks_of_the_class_only && !wants_another_order
    }

    fn wants_book_order(&self) -> bool {
        let names_a_market = self.filter.maker_asset.is_some() && self.filter.taker_asset.is_some();
        names_a_market && self.from_seq.is_none() && !self.version.lists_by_hash()
    }
}

impl View {
    /// About how many items [`View::page_by_class`] looks at. `None` where it does not apply.
    pub(crate) fn cost_by_class(&self, query: &Query) -> Option<usize> {
        let count = |stretch: &Stretch| self.indexes.facets.classes(query.version, stretch).0;
        let cost = || {
            Stretch::all_for(&query.filter)
                .iter()
                .map(count)
                .fold(query.skip, usize::saturating_add)
        };
        query.goes_by_class().then(cost)
    }

    /// The orders of each class that passes the filter.
    fn passing_classes(
        &self,
        Query {
            version, filter, ..
        }: &Query,
    ) -> Vec<&Tree<u64>> {
        let stretches = Stretch::all_for(filter);
        let mut sample = Order::blank(*version);
        let classes = stretches
            .iter()
            .flat_map(|stretch| self.indexes.facets.classes(*version, stretch).1);
        let passing = classes.filter(|(class, _)| {
            class.imprint(&mut sample);
            filter.matches(&sample)
        });
        let mut indexes = Vec::from_iter(passing.map(|(_, index)| index));
        if stretches.len() > 1 {
            // The same orders may have come as a class on each basis.
            indexes.sort_by_cached_key(|index| index.first_from(&0));
            indexes.dedup_by_key(|index| index.first_from(&0));
        }
        indexes
    }

    pub(crate) fn page_by_class(&self, query: &Query) -> Page<&Arc<OrderRecord>> {
        let start = |index: &Tree<u64>| {
            query
                .from_seq
                .map_or(0, |from| index.rank(|seq| *seq < from))
        };
        let indexes = Vec::from_iter(
            self.passing_classes(query)
                .into_iter()
                .map(|index| (index, start(index))),
        );
        let total: usize = indexes
            .iter()
            .map(|(index, start)| index.len() - start)
            .sum();
        let end = total.min(query.skip.saturating_add(query.limit));
        if query.skip >= end {
            return Page {
                total,
                entries: Vec::new(),
            };
        }
        let entries = if query.wants_book_order() {
            self.best_of_book(query, end)
        } else {
            self.window_of(query, merged(&indexes), end)
        };
        Page { total, entries }
    }

    fn best_of_book(&self, query: &Query, end: usize) -> Vec<&Arc<OrderRecord>> {
        let assets = query
            .filter
            .maker_asset
            .as_ref()
            .zip(query.filter.taker_asset.as_ref());
        let book = assets
            .and_then(|(sold, bought)| self.indexes.markets.book(query.version, sold, bought));
        let entries = book
            .into_iter()
            .flat_map(Tree::iter)
            .map(|(key, ())| &key.record);
        entries
            .filter(|entry| query.filter.admits(entry))
            .take(end)
            .skip(query.skip)
            .collect()
    }

    /// An index by hash is only roughly in its order, so those that tie with the window's ends are sorted along.
    fn window_of(
        &self,
        query: &Query,
        mut members: impl Iterator<Item = u64>,
        end: usize,
    ) -> Vec<&Arc<OrderRecord>> {
        let mut taken = Vec::from_iter(members.by_ref().take(end));
        let mut start = query.skip;
        if query.version.lists_by_hash() {
            let first = tie_of(taken[query.skip]);
            let last = tie_of(taken[end - 1]);
            taken.extend(members.take_while(|member| tie_of(*member) == last));
            start = taken.partition_point(|member| *member < first);
        }
        let mut entries = Vec::from_iter(self.resolve(taken[start..].iter().copied().map(seq_of)));
        entries.sort_by(|left, right| self.compare_for(query, left, right));
        entries
            .into_iter()
            .skip(query.skip - start)
            .take(query.limit)
            .collect()
    }
}

/// The members of all the indexes, each from a rank on, in ascending order.
fn merged<'a>(indexes: &[(&'a Tree<u64>, usize)]) -> impl Iterator<Item = u64> + use<'a> {
    let mut rests = Vec::from_iter(
        indexes
            .iter()
            .map(|(index, start)| index.iter_from(*start).map(|(member, ())| *member)),
    );
    let firsts = rests
        .iter_mut()
        .enumerate()
        .filter_map(|(place, rest)| Some(Reverse((rest.next()?, place))));
    let mut heads = BinaryHeap::from_iter(firsts);
    std::iter::from_fn(move || {
        let Reverse((member, place)) = heads.pop()?;
        heads.extend(rests[place].next().map(|next| Reverse((next, place))));
        Some(member)
    })
}
