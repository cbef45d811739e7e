//! Pages of orders and of pairs.

use std::{cmp::Ordering, sync::Arc};

use sra_protocol::{Bytes, OrderStatus, State, U256, Version};

use crate::{
    query::{filter::Filter, view::View},
    state::order::OrderRecord,
};

/// Sorting, conditions and states have no index. They are refused when the filters leave more orders than this.
pub const MAX_SCANNED_ORDERS: usize = 50_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "sort, state and f[..] may look at {MAX_SCANNED_ORDERS} orders, and this query would look at {0}"
)]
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

/// Orders come by `sort`, with ties in admission order; or by hash where the version lists so; or in book order when the
/// filter names both assets; or else in admission order.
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
        Self {
            total: 0,
            entries: Vec::new(),
        }
    }
}

impl Property {
    pub(crate) fn of(self, entry: &OrderRecord, standing: &OrderStatus) -> U256 {
        match self {
            Self::Expiration => entry.order.expiration,
            Self::CreatedAt => U256::from(entry.created_at_ms),
            Self::Remaining => standing.remaining,
            Self::Fillable => standing.fillable,
        }
    }
}

impl Comparison {
    pub(crate) fn admits(&self, value: U256) -> bool {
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
    ) -> Page<&Arc<OrderRecord>> {
        let Some(book) = self.indexes.markets.book(version, maker_asset, taker_asset) else {
            return Page::default();
        };
        Page {
            total: book.len(),
            entries: book
                .iter_from(skip)
                .take(limit)
                .map(|(key, ())| &key.record)
                .collect(),
        }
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
        let first = one.or(other);
        let second = one.and(other);
        let markets = if first.is_some() {
            &self.indexes.markets.partners
        } else {
            &self.indexes.markets.pairs
        };
        let position = |(held, a, b): &(Version, Bytes, Bytes)| {
            let against = |asset: &Bytes, wanted: Option<&Bytes>| {
                wanted.map_or(Ordering::Equal, |wanted| asset.cmp(wanted))
            };
            held.cmp(&version)
                .then(against(a, first))
                .then(against(b, second))
        };
        let start = markets.rank(|market| position(market).is_lt());
        let total = markets.rank(|market| position(market).is_le()) - start;
        let page = markets
            .iter_from(start.saturating_add(skip))
            .take(total.saturating_sub(skip).min(limit));
        Page {
            total,
            entries: page.map(|((_, a, b), ())| (a.min(b), a.max(b))).collect(),
        }
    }

    pub(crate) fn resolve(
        &self,
        seqs: impl Iterator<Item = u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        seqs.filter_map(|seq| self.book.orders.get(&seq))
    }
}
