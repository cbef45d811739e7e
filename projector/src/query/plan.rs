//! The query planner. It chooses the smallest index that holds every order which a query can
//! return. The orders in that index are the *candidates*, and a *facet* is a set of orders that has
//! an index.

use std::sync::Arc;

use sra_protocol::{B256, State};

use crate::{
    collections::tree::Tree,
    index::{BookKey, Facet, OrderSet, Visibility},
    query::{
        params::{Query, SortOrder},
        view::View,
    },
    state::order::OrderRecord,
};

/// Where the candidates for a query come from.
pub(super) enum Source<'a> {
    /// The order that was looked up by its hash, or no order at all.
    AtMostOne(Option<&'a Arc<OrderRecord>>),
    /// One side of an order book.
    Book(&'a Tree<BookKey>),
    /// The orders of a facet, without the first `start`, which lie before the query's cursor.
    Facet { orders: OrderSet<'a>, start: usize },
}

/// A source of candidates, and what is left to do with them.
pub(super) struct QueryPlan<'a> {
    pub source: Source<'a>,
    /// The order in which the source gives its candidates.
    pub source_order: SortOrder,
    /// Whether the query asks for every candidate, so that none has to be tested.
    pub is_exact: bool,
    /// Whether the query may look at more than `MAX_SCANNED_ORDERS` candidates. That limit is for
    /// sorting, conditions and states, and a query that only filters is never refused.
    pub is_exempt_from_scan_limit: bool,
}

impl<'a> QueryPlan<'a> {
    fn at_most_one(query: &Query, record: Option<&'a Arc<OrderRecord>>) -> Self {
        Self {
            source: Source::AtMostOne(record),
            source_order: query.sort_order(),
            is_exact: false,
            is_exempt_from_scan_limit: only_filters_listed(query),
        }
    }

    /// Returns how many candidates the source has.
    pub fn size(&self) -> usize {
        match self.source {
            Source::AtMostOne(record) => usize::from(record.is_some()),
            Source::Book(book) => book.len(),
            Source::Facet { orders, start } => orders.len() - start,
        }
    }

    /// Returns whether a page can be read straight from the source, with no testing or sorting.
    pub fn is_direct(&self, query: &Query) -> bool {
        self.is_exact && self.source_order == query.sort_order()
    }
}

/// The facets to choose from. Each of them holds every order that the query can return.
struct UsableFacets {
    facets: Vec<Facet>,
    /// Whether their intersection is just what the query's states and indexed filters ask for.
    cover_the_query: bool,
}

impl View {
    /// Chooses where the candidates for a query come from.
    pub(super) fn plan(&self, query: &Query) -> QueryPlan<'_> {
        if let Some(hash) = &query.filter.hash {
            return QueryPlan::at_most_one(query, self.candidate_by_hash(query, hash));
        }

        let candidates = if query.wants_only_listed() {
            self.facets_for_listed(query)
        } else {
            facets_for_other_states(query)
        };
        let count = |facet: &&Facet| self.indexes.count(query.version, facet);
        let Some(smallest) = candidates.facets.iter().min_by_key(count) else {
            return QueryPlan::at_most_one(query, None);
        };
        let Some(orders) = self.indexes.get(query.version, smallest) else {
            return QueryPlan::at_most_one(query, None);
        };

        if let Some((maker_asset, taker_asset)) = query.filter.market()
            && query.wants_only_listed()
        {
            let markets = &self.indexes.markets;
            let Some(book) = markets.book(query.version, maker_asset, taker_asset) else {
                return QueryPlan::at_most_one(query, None);
            };
            let rules_out_book_order = query.version.lists_by_hash() || query.from_seq.is_some();
            if !rules_out_book_order && book.len() <= orders.len() {
                return plan_from_book(query, book);
            }
        }

        let is_the_only_facet = candidates.facets.len() == 1;
        let covers_the_query = is_the_only_facet && candidates.cover_the_query;
        plan_from_facet(query, smallest, orders, covers_the_query)
    }

    fn candidate_by_hash(&self, query: &Query, hash: &B256) -> Option<&Arc<OrderRecord>> {
        let record = self.get(hash)?;
        if record.order.version != query.version {
            return None;
        }
        let is_listed = Visibility::of(record, self.indexes.time()).is_listed();
        if query.wants_only_listed() && !is_listed {
            return None;
        }
        Some(record)
    }

    /// Returns the facets for a query that only wants listed orders.
    fn facets_for_listed(&self, query: &Query) -> UsableFacets {
        let count = |facet: &Facet| self.indexes.count(query.version, facet);
        let mut facets = query.filter.facets(query.version);
        // A filter that every listed order passes, such as one for the only Exchange, is dropped.
        facets.retain(|facet| count(facet) < count(&Facet::Listed));

        if facets.is_empty() {
            let needs_admission_index = query.from_seq.is_some() && query.version.lists_by_hash();
            if needs_admission_index {
                facets.push(Facet::ListedByAdmission);
            } else {
                facets.push(Facet::Listed);
            }
        }
        UsableFacets {
            facets,
            cover_the_query: true,
        }
    }
}

/// Returns the one facet for a query that wants some other state than fillable.
fn facets_for_other_states(query: &Query) -> UsableFacets {
    let filter_count = query.filter.facets(query.version).len();
    let wants = |state: &State| query.states.contains(state);
    let wants_every_state = State::ALL.iter().all(wants);
    let only = |facet, cover_the_query| UsableFacets {
        facets: vec![facet],
        cover_the_query,
    };

    if let Some(maker) = query.filter.maker {
        let has_no_other_filter = filter_count == 1;
        let is_covered = wants_every_state && has_no_other_filter;
        only(Facet::InMemoryOf(maker), is_covered)
    } else if !wants(&State::Fillable) {
        only(Facet::Unlisted, false)
    } else if wants(&State::Removed) {
        only(Facet::InMemory, wants_every_state && filter_count == 0)
    } else {
        let wants_every_other_state = State::ON_CHAIN.iter().all(wants);
        let is_covered = wants_every_other_state && filter_count == 0;
        only(Facet::NotRemoved, is_covered)
    }
}

fn plan_from_book<'a>(query: &Query, book: &'a Tree<BookKey>) -> QueryPlan<'a> {
    let filters_only_the_two_assets = query.filter.facets(query.version).len() == 2;
    QueryPlan {
        source: Source::Book(book),
        source_order: SortOrder::Book,
        is_exact: filters_only_the_two_assets && !has_unindexed_tests(query),
        is_exempt_from_scan_limit: only_filters_listed(query),
    }
}

fn plan_from_facet<'a>(
    query: &Query,
    facet: &Facet,
    orders: OrderSet<'a>,
    covers_the_query: bool,
) -> QueryPlan<'a> {
    let source_order = if facet.is_by_hash(query.version) {
        SortOrder::Hash
    } else {
        SortOrder::Admission
    };
    let start = match query.from_seq {
        Some(from_seq) if source_order == SortOrder::Admission => orders.count_below(from_seq),
        _ => 0,
    };
    // One maker's orders may be scanned for their states, however many there are.
    let only_filters_one_maker =
        matches!(facet, Facet::InMemoryOf(_)) && !query.has_conditions_or_sort();

    QueryPlan {
        source: Source::Facet { orders, start },
        source_order,
        is_exact: covers_the_query && !has_unindexed_tests(query),
        is_exempt_from_scan_limit: only_filters_listed(query) || only_filters_one_maker,
    }
}

fn has_unindexed_tests(query: &Query) -> bool {
    !query.filter.is_fully_indexed() || !query.conditions.is_empty()
}

/// Returns whether the query asks for listed orders, with no conditions and no sorting.
pub(super) fn only_filters_listed(query: &Query) -> bool {
    query.wants_only_listed() && !query.has_conditions_or_sort()
}
