//! The orders of each maker and trader, all in one tree. Most accounts have too few orders to pay for one each.

use sra_protocol::{Address, Version};

use super::{Facet, Index, Shift, Visibility, member_by_hash, seq_of};
use crate::collections::tree::Tree;

/// The three facets that name a maker or a trader.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Holder,
    Maker,
    Trader,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Set {
    /// As numbers, which compare with no call to memcmp.
    account: [u32; 5],
    version: Version,
    role: Role,
}

impl Set {
    fn new(account: Address, version: Version, role: Role) -> Self {
        let account = std::array::from_fn(|index| u32::from_be_bytes(account.as_chunks().0[index]));
        Self {
            account,
            version,
            role,
        }
    }

    /// `None` for a facet that has a tree of its own.
    pub(super) fn of(version: Version, facet: &Facet) -> Option<Self> {
        match *facet {
            Facet::HeldOf(account) => Some(Self::new(account, version, Role::Holder)),
            Facet::Maker(account) => Some(Self::new(account, version, Role::Maker)),
            Facet::Trader(account) => Some(Self::new(account, version, Role::Trader)),
            _ => None,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Accounts(Tree<(Set, u64)>);

impl Accounts {
    /// `None` when it is empty.
    pub(super) fn get(&self, set: Set) -> Option<Index<'_>> {
        let ranks = self.0.rank(|(own, _)| *own < set)..self.0.rank(|(own, _)| *own <= set);
        (!ranks.is_empty()).then_some(Index::Part {
            all: &self.0,
            set,
            start: ranks.start,
            len: ranks.len(),
        })
    }

    pub(super) fn apply(&mut self, shifts: &[Shift]) {
        let mut joining = Vec::new();
        for &Shift { entry, from, to } in shifts.iter().filter(|shift| shift.from != shift.to) {
            let order = &entry.order;
            let by_hash = member_by_hash(entry);
            let in_lists = if order.version.lists_by_hash() {
                by_hash
            } else {
                seq_of(by_hash)
            };
            let mut shift = |account, role, member, is_in: fn(Visibility) -> bool| {
                let key = (Set::new(account, order.version, role), member);
                match (is_in(from), is_in(to)) {
                    (false, true) => joining.push(key),
                    (true, false) => drop(self.0.remove(&key)),
                    _ => {}
                }
            };
            shift(order.maker, Role::Holder, entry.seq, Visibility::is_held);
            shift(order.maker, Role::Maker, in_lists, Visibility::is_listed);
            shift(order.maker, Role::Trader, in_lists, Visibility::is_listed);
            if !order.taker.is_zero() {
                shift(order.taker, Role::Trader, in_lists, Visibility::is_listed);
            }
        }
        self.0.add_all(joining);
    }
}
