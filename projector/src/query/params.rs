//! The parameters of a query for a page of orders.

use sra_protocol::{Address, OrderStatus, State, U256, Version};

use crate::{query::filter::Filter, state::order::OrderRecord};

/// The most orders that a query may look at for its sorting, conditions and states, which have no
/// index. If its filters leave more, the query is refused.
pub const MAX_SCANNED_ORDERS: usize = 50_000;

/// A query would look at more than [`MAX_SCANNED_ORDERS`] orders. The field says how many.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "sort, state and f[..] may look at {MAX_SCANNED_ORDERS} orders, and this query would look at {0}"
)]
pub struct TooBroad(pub usize);

/// A number of an order that a query can compare or sort by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Property {
    /// When the order expires, in Unix seconds.
    Expiration,
    /// When the relayer received the order, in Unix milliseconds.
    CreatedAt,
    /// The taker amount that is neither filled nor cancelled.
    Remaining,
    /// The taker amount that can be filled with the maker's present funds.
    Fillable,
}

impl Property {
    /// Returns this property of an order that has the given status.
    pub(crate) fn of(self, record: &OrderRecord, status: &OrderStatus) -> U256 {
        match self {
            Self::Expiration => record.order.expiration,
            Self::CreatedAt => U256::from(record.created_at_ms),
            Self::Remaining => status.remaining,
            Self::Fillable => status.fillable,
        }
    }
}

/// A test of a number.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Comparison {
    /// The number equals one of these.
    AnyOf(Vec<U256>),
    /// The number equals none of these.
    NoneOf(Vec<U256>),
    /// The number is greater than this.
    Above(U256),
    /// The number is this or greater.
    AtLeast(U256),
    /// The number is less than this.
    Below(U256),
    /// The number is this or less.
    AtMost(U256),
}

impl Comparison {
    pub(crate) fn holds_for(&self, value: U256) -> bool {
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

/// A test that one property of an order has to pass.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Condition {
    /// The property to test.
    pub property: Property,
    /// The test.
    pub comparison: Comparison,
}

/// One key to sort orders by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sort {
    /// The property to sort by.
    pub property: Property,
    /// Whether the greatest value comes first.
    pub descending: bool,
}

/// Asks for one page of orders.
///
/// The first of these rules that applies decides how the orders are sorted:
///
/// 1. With a cursor in `from_seq`, they come in admission order.
/// 2. With keys in `sort`, they come by those, and ties come in admission order.
/// 3. In a version that lists by hash, they come by hash.
/// 4. If the filter names both assets, they come as in the order book, best price first.
/// 5. Otherwise they come in admission order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    /// The protocol version whose orders are wanted.
    pub version: Version,
    /// What the orders' own fields have to be.
    pub filter: Filter,
    /// The states of which an order has to be in one. An empty list means fillable.
    ///
    /// A query for all states and nothing else has an index, as a single filter does.
    pub states: Vec<State>,
    /// The tests that an order has to pass.
    pub conditions: Vec<Condition>,
    /// The keys to sort by, the most significant first.
    pub sort: Vec<Sort>,
    /// A cursor. Only orders whose `seq` is at least this are returned, and counted in the total.
    pub from_seq: Option<u64>,
    /// How many orders come before the page.
    pub skip: usize,
    /// The most orders on the page.
    pub limit: usize,
}

/// The ways in which a list of orders can be sorted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SortOrder {
    Admission,
    Hash,
    /// Best price first.
    Book,
    /// By the query's `sort`.
    Custom,
}

impl Query {
    /// Creates a query for a page of the fillable orders that pass `filter`.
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

    /// Returns the maker whose archived orders the query also asks for. That takes a filter on the
    /// maker, and a finished state among `states`.
    pub fn maker_with_finished_orders(&self) -> Option<Address> {
        let wants_finished = self.states.iter().any(|state| state.is_finished());
        if wants_finished {
            self.filter.maker
        } else {
            None
        }
    }

    pub(super) fn wants_only_listed(&self) -> bool {
        self.states.iter().all(|state| *state == State::Fillable)
    }

    pub(super) fn has_conditions_or_sort(&self) -> bool {
        !self.conditions.is_empty() || !self.sort.is_empty()
    }

    /// Returns the rank after the page's last order, if the list is that long.
    pub(super) fn page_end(&self) -> usize {
        self.skip.saturating_add(self.limit)
    }

    pub(super) fn sort_order(&self) -> SortOrder {
        if self.from_seq.is_some() {
            SortOrder::Admission
        } else if !self.sort.is_empty() {
            SortOrder::Custom
        } else if self.version.lists_by_hash() {
            SortOrder::Hash
        } else if self.filter.market().is_some() {
            SortOrder::Book
        } else {
            SortOrder::Admission
        }
    }
}
