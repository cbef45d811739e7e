//! The indexes of the facets (indexed sets of orders) that name a maker or a trader.
//!
//! They all share one tree, because most accounts have too few orders to pay for a tree each.

use sra_protocol::{Address, Version};

use crate::{
    collections::tree::Tree,
    index::{
        facet::Facet,
        member::{member_by_hash, seq_of},
        visibility::{Transition, Visibility},
    },
};

/// The kinds of [`Facet`] that name an account.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    InMemoryOf,
    Maker,
    Trader,
}

impl Kind {
    /// Returns whether a facet of this kind holds the orders that have this visibility.
    fn includes(self, visibility: Visibility) -> bool {
        match self {
            Self::InMemoryOf => visibility.is_in_memory(),
            Self::Maker | Self::Trader => visibility.is_listed(),
        }
    }
}

/// Identifies one account's facet in the shared tree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct AccountFacet {
    /// The address as numbers, which compare without a call to `memcmp`.
    account: [u32; 5],
    version: Version,
    kind: Kind,
}

impl AccountFacet {
    fn new(account: Address, version: Version, kind: Kind) -> Self {
        let (words, _) = account.as_chunks::<4>();
        Self {
            account: std::array::from_fn(|index| u32::from_be_bytes(words[index])),
            version,
            kind,
        }
    }

    /// Returns `None` for a facet that has a tree of its own.
    pub fn of(version: Version, facet: &Facet) -> Option<Self> {
        match *facet {
            Facet::InMemoryOf(account) => Some(Self::new(account, version, Kind::InMemoryOf)),
            Facet::Maker(account) => Some(Self::new(account, version, Kind::Maker)),
            Facet::Trader(account) => Some(Self::new(account, version, Kind::Trader)),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    facet: AccountFacet,
    member: u64,
}

/// The tree that holds the facets of all accounts.
#[derive(Clone, Default)]
pub(super) struct AccountIndexes(Tree<Key>);

impl AccountIndexes {
    /// Returns the orders of a facet, or `None` if it has none.
    pub fn get(&self, facet: AccountFacet) -> Option<AccountOrders<'_>> {
        let start = self.0.rank(|key| key.facet < facet);
        let end = self.0.rank(|key| key.facet <= facet);
        if start == end {
            return None;
        }
        Some(AccountOrders {
            tree: &self.0,
            facet,
            start,
            len: end - start,
        })
    }

    /// Adds each order to the facets that it joins, and removes it from those that it leaves.
    pub fn apply(&mut self, transitions: &[Transition]) {
        let mut joining = Vec::new();
        for transition in transitions {
            if !transition.changes_visibility() {
                continue;
            }
            let record = transition.record;
            let order = &record.order;

            let mut update = |account: Address, kind: Kind, member: u64| {
                let facet = AccountFacet::new(account, order.version, kind);
                let key = Key { facet, member };
                let was_included = kind.includes(transition.from);
                let is_included = kind.includes(transition.to);
                if is_included && !was_included {
                    joining.push(key);
                } else if was_included && !is_included {
                    self.0.remove(&key);
                }
            };

            let mut listed_member = member_by_hash(record);
            if !order.version.lists_by_hash() {
                listed_member = seq_of(listed_member);
            }
            update(order.maker, Kind::InMemoryOf, record.seq);
            update(order.maker, Kind::Maker, listed_member);
            update(order.maker, Kind::Trader, listed_member);
            if !order.taker.is_zero() {
                update(order.taker, Kind::Trader, listed_member);
            }
        }
        self.0.add_all(joining);
    }
}

/// The part of the shared tree that holds one account's facet.
#[derive(Clone, Copy)]
pub(crate) struct AccountOrders<'a> {
    tree: &'a Tree<Key>,
    facet: AccountFacet,
    /// The rank of the facet's first member in the tree.
    start: usize,
    len: usize,
}

impl<'a> AccountOrders<'a> {
    pub(super) fn len(self) -> usize {
        self.len
    }

    pub(super) fn count_below(self, member: u64) -> usize {
        let bound = Key {
            facet: self.facet,
            member,
        };
        self.tree.rank(|key| *key < bound) - self.start
    }

    pub(super) fn iter_from(self, rank: usize) -> impl Iterator<Item = u64> + 'a {
        self.tree
            .iter_from(self.start.saturating_add(rank))
            .take(self.len.saturating_sub(rank))
            .map(|(key, ())| key.member)
    }
}
