//! Pages of orders and of pairs.

use std::{cmp::Ordering, sync::Arc};

use sra_protocol::{Bytes, Standing, State, U256, Version};

use crate::{Entry, Filter, View, listing::Facet, tree::Tree};

/// Sorting, conditions and states have no index. They are refused when the filters leave more orders than this.
pub const MAX_SCANNED_ORDERS: usize = 50_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("sort, state and f[..] may look at {MAX_SCANNED_ORDERS} orders, and this query would look at {0}")]
pub struct TooBroad(pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Property {
    /// Unix seconds.
    Expiration,
    /// Unix milliseconds.
    CreatedAt,
    Remaining,
    Fillable,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Comparison {
    AnyOf(Vec<U256>),
    NoneOf(Vec<U256>),
    Above(U256),
    AtLeast(U256),
    Below(U256),
    AtMost(U256),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Condition {
    pub property: Property,
    pub comparison: Comparison,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sort {
    pub property: Property,
    pub descending: bool,
}

/// Orders come in admission order; in book order when the filter names both assets; or by `sort`, with ties in
/// admission order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    pub version: Version,
    pub filter: Filter,
    /// Empty means fillable. All states and nothing else is indexed, like a single filter.
    pub states: Vec<State>,
    pub conditions: Vec<Condition>,
    pub sort: Vec<Sort>,
    /// A cursor: only orders whose `seq` is at least this, in admission order whatever the filter. `total` counts those.
    pub from_seq: Option<u64>,
    pub skip: usize,
    pub limit: usize,
}

impl Query {
    pub fn new(version: Version, filter: Filter, skip: usize, limit: usize) -> Self {
        Self {
            version,
            filter,
            states: Vec::new(),
            conditions: Vec::new(),
            sort: Vec::new(),
            from_seq: None,
            skip,
            limit,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Page<T> {
    pub total: usize,
    pub entries: Vec<T>,
}

impl<T> Default for Page<T> {
    fn default() -> Self {
        Self { total: 0, entries: Vec::new() }
    }
}

impl Property {
    fn of(self, entry: &Entry, standing: &Standing) -> U256 {
        match self {
            Self::Expiration => entry.order.expiration,
            Self::CreatedAt => U256::from(entry.created_at_ms),
            Self::Remaining => standing.remaining,
            Self::Fillable => standing.fillable,
        }
    }
}

impl Comparison {
    fn admits(&self, value: U256) -> bool {
        match self {
            Self::AnyOf(values) => values.contains(&value),
            Self::NoneOf(values) => !values.contains(&value),
            Self::Above(bound) => value > *bound,
            Self::AtLeast(bound) => value >= *bound,
            Self::Below(bound) => value < *bound,
            Self::AtMost(bound) => value <= *bound,
        }
    }
}

impl View {
    /// One side of a book, best price first. Asks have the base as maker asset, and bids the quote.
    pub fn book_side(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
        skip: usize,
        limit: usize,
    ) -> Page<&Arc<Entry>> {
        let Some(book) = self.listing.markets.book(version, maker_asset, taker_asset) else {
            return Page::default();
        };
        Page { total: book.len(), entries: book.iter_from(skip).take(limit).map(|(key, ())| &key.entry).collect() }
    }

    /// With no filter, one filter, or both assets, this costs O(log n + page). Otherwise it walks the smallest index.
    pub fn orders(&self, query: &Query) -> Result<Page<&Arc<Entry>>, TooBroad> {
        let Query { version, filter, skip, limit, .. } = query;
        let only_listed = query.states.iter().all(|state| *state == State::Fillable);
        let filter_count = filter.facets().count();
        let facets = match (only_listed, query.states.contains(&State::Fillable)) {
            (true, _) => filter.facets().chain([Facet::Listed]).collect(),
            (false, true) => vec![Facet::Held],
            (false, false) => vec![Facet::Unlisted],
        };
        let indexes = facets.into_iter().map(|facet| self.listing.facets.get(*version, facet));
        let Some(index) = indexes.min_by_key(|index| index.map(Tree::len)).flatten() else {
            return Ok(Page::default());
        };
        let start = query.from_seq.map_or(0, |from| index.rank(|seq| *seq < from));
        let seqs = |skip: usize| index.iter_from(start.saturating_add(skip)).map(|(seq, ())| *seq);

        let market = filter.maker_asset.clone().zip(filter.taker_asset.clone()).filter(|_| query.from_seq.is_none());
        let is_plain = query.conditions.is_empty() && query.sort.is_empty();
        let any_state = State::ALL.iter().all(|state| query.states.contains(state));
        if is_plain && ((only_listed && filter_count <= 1) || (any_state && filter_count == 0)) {
            return Ok(Page { total: index.len() - start, entries: self.resolve(seqs(*skip).take(*limit)).collect() });
        }
        if let Some((maker_asset, taker_asset)) = &market
            && is_plain
            && only_listed
            && filter_count == 2
        {
            return Ok(self.book_side(*version, maker_asset, taker_asset, *skip, *limit));
        }

        let book = market
            .as_ref()
            .filter(|_| only_listed)
            .map(|(maker_asset, taker_asset)| self.listing.markets.book(*version, maker_asset, taker_asset));
        let (count, candidates, in_book_order): (_, Box<dyn Iterator<Item = &Arc<Entry>>>, _) = match book {
            Some(None) => return Ok(Page::default()),
            Some(Some(book)) if book.len() <= index.len() => {
                (book.len(), Box::new(book.iter().map(|(key, ())| &key.entry)), true)
            }
            _ => (index.len() - start, Box::new(self.resolve(seqs(0))), false),
        };
        if count > MAX_SCANNED_ORDERS && !(is_plain && only_listed) {
            return Err(TooBroad(count));
        }
        let mut found: Vec<_> = candidates.filter(|entry| self.satisfies(entry, query)).collect();
        if !query.sort.is_empty() {
            found.sort_unstable_by(|left, right| self.compare(left, right, &query.sort));
        } else if market.is_some() && !in_book_order {
            found.sort_unstable_by(|left, right| {
                left.order.compare_in_book(&right.order).then(left.hash.cmp(&right.hash))
            });
        }
        Ok(Page { total: found.len(), entries: found.into_iter().skip(*skip).take(*limit).collect() })
    }

    /// The pairs that have listed orders and hold `one` and `other`. Within a pair the lower asset data comes first.
    pub fn pairs(
        &self,
        version: Version,
        one: Option<&Bytes>,
        other: Option<&Bytes>,
        skip: usize,
        limit: usize,
    ) -> Page<(&Bytes, &Bytes)> {
        let (first, second) = (one.or(other), one.and(other));
        let markets = if first.is_some() { &self.listing.markets.partners } else { &self.listing.markets.pairs };
        let position = |(held, a, b): &(Version, Bytes, Bytes)| {
            let against =
                |asset: &Bytes, wanted: Option<&Bytes>| wanted.map_or(Ordering::Equal, |wanted| asset.cmp(wanted));
            held.cmp(&version).then(against(a, first)).then(against(b, second))
        };
        let start = markets.rank(|market| position(market).is_lt());
        let total = markets.rank(|market| position(market).is_le()) - start;
        let page = markets.iter_from(start.saturating_add(skip)).take(total.saturating_sub(skip).min(limit));
        Page { total, entries: page.map(|((_, a, b), ())| (a.min(b), a.max(b))).collect() }
    }

    pub(crate) fn resolve(&self, seqs: impl Iterator<Item = u64>) -> impl Iterator<Item = &Arc<Entry>> {
        seqs.filter_map(|seq| self.ledger.entries.get(&seq))
    }

    fn satisfies(&self, entry: &Entry, query: &Query) -> bool {
        let standing = self.standing(entry);
        query.filter.matches(&entry.order)
            && (query.states.is_empty() || query.states.contains(&standing.state))
            && query
                .conditions
                .iter()
                .all(|condition| condition.comparison.admits(condition.property.of(entry, &standing)))
    }

    fn compare(&self, left: &Entry, right: &Entry, sort: &[Sort]) -> Ordering {
        let mut orderings = sort.iter().map(|Sort { property, descending }| {
            let ordering = property.of(left, &self.standing(left)).cmp(&property.of(right, &self.standing(right)));
            if *descending { ordering.reverse() } else { ordering }
        });
        orderings.find(|ordering| ordering.is_ne()).unwrap_or(left.seq.cmp(&right.seq))
    }
}
