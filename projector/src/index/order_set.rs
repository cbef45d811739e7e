//! Reads the index of one facet (an indexed set of orders), wherever it is held.

use crate::{collections::tree::Tree, index::accounts::AccountOrders};

/// The members of one facet's index, in ascending order.
#[derive(Clone, Copy)]
pub(crate) enum OrderSet<'a> {
    /// The facet has a tree of its own.
    Tree(&'a Tree<u64>),
    /// The facet names an account, and is a part of the tree that all accounts share.
    Account(AccountOrders<'a>),
}

impl<'a> OrderSet<'a> {
    /// Returns how many orders the set has.
    pub fn len(self) -> usize {
        match self {
            Self::Tree(members) => members.len(),
            Self::Account(orders) => orders.len(),
        }
    }

    /// Returns how many members are less than `bound`.
    pub fn count_below(self, bound: u64) -> usize {
        match self {
            Self::Tree(members) => members.rank(|member| *member < bound),
            Self::Account(orders) => orders.count_below(bound),
        }
    }

    /// Returns the members, skipping the first `rank`.
    pub fn iter_from(self, rank: usize) -> Box<dyn Iterator<Item = u64> + 'a> {
        match self {
            Self::Tree(members) => Box::new(members.iter_from(rank).map(|(member, ())| *member)),
            Self::Account(orders) => Box::new(orders.iter_from(rank)),
        }
    }
}
