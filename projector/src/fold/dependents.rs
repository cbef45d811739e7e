//! The reverse index from a shared state query to the orders that depend on it.
//!
//! Two things keep it small:
//!
//! - Orders with equal [`Dependencies`], such as a maker's orders in one market, form one *group*.
//!   The index leads from a query to groups, and from a group to its orders.
//! - Most of a group's queries are about its maker. So a maker's first groups are listed once under
//!   the maker, and not once under each of those queries.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use foldhash::HashSet;
use sra_protocol::{Dependencies, MarketDependencies, Order, StateQuery, U256};

use crate::{collections::interner::Interner, state::order::StoredOrder};

/// How many groups are listed under one maker, where each lookup has to go through them all. The
/// maker's further groups are listed under each of their queries.
const MAX_GROUPS_UNDER_A_MAKER: usize = 8;

/// Identifies a group by the address of the [`Dependencies`] that all of its orders share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct GroupId(usize);

impl GroupId {
    const MIN: Self = Self(usize::MIN);
    const MAX: Self = Self(usize::MAX);

    fn of(group: &Arc<Dependencies>) -> Self {
        Self(Arc::as_ptr(group).addr())
    }
}

/// An order in a group, packed into one word.
///
/// The high bits are the bit length of what the maker pays, and the low bits are the order's `seq`.
/// So a group's small orders, which the maker's funds cover most easily, come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Member(u64);

impl Member {
    /// A bit length is at most 256 and so takes 9 bits, which leaves 55 of the 64.
    const SEQ_BITS: u32 = 55;
    const MIN: Self = Self(u64::MIN);
    const MAX: Self = Self(u64::MAX);

    fn new(seq: u64, order: &Order) -> Self {
        let size = order.maker_amount.saturating_add(order.maker_fee);
        Self(Self::first_of_size(size).0 | seq)
    }

    /// Returns the least member whose size has as many bits as `size`.
    fn first_of_size(size: U256) -> Self {
        Self((size.bit_len() as u64) << Self::SEQ_BITS)
    }

    fn seq(self) -> u64 {
        self.0 % (1 << Self::SEQ_BITS)
    }
}

/// A group, as it is listed under a maker or a query.
#[derive(Clone)]
struct ListedGroup {
    dependencies: Arc<Dependencies>,
    /// A Bloom filter of the group's queries, which rules out most groups that lack a given one.
    query_filter: u64,
}

/// Returns a query's bit in a [`ListedGroup::query_filter`]. The hash's top 6 bits (64 - 58) choose
/// one of the 64.
fn filter_bit(query_hash: u64) -> u64 {
    1 << (query_hash >> 58)
}

/// Finds the orders that depend on a shared state query.
#[derive(Default)]
pub(super) struct Dependents {
    groups: HashSet<Arc<Dependencies>>,
    /// The orders of all groups. Most groups have one or two, so none gets a set of its own.
    members: BTreeSet<(GroupId, Member)>,
    /// The groups, by the hash of a maker's address (padded to 32 bytes, like a query's subject),
    /// or by the hash of a query.
    listed: BTreeMap<(u64, GroupId), ListedGroup>,
    /// Lets all makers in a market share what their dependencies have in common.
    markets: Interner<Arc<MarketDependencies>>,
}

impl Dependents {
    /// Adds an order to the group with these dependencies, and returns the group's copy of them.
    pub fn add(
        &mut self,
        seq: u64,
        order: &Order,
        dependencies: Dependencies,
    ) -> Arc<Dependencies> {
        let group = match self.groups.get(&dependencies) {
            Some(group) => group.clone(),
            None => self.add_group(dependencies),
        };
        self.members
            .insert((GroupId::of(&group), Member::new(seq, order)));
        group
    }

    fn add_group(&mut self, mut dependencies: Dependencies) -> Arc<Dependencies> {
        dependencies.share_market(|market| self.markets.intern(market));
        let group = Arc::new(dependencies);
        let id = GroupId::of(&group);

        let mut query_filter = 0;
        for query in group.queries() {
            query_filter |= filter_bit(self.hash_of(query));
        }
        let listed = ListedGroup {
            dependencies: group.clone(),
            query_filter,
        };

        let maker = group.maker().into_word();
        let maker_hash = self.hash_of(maker);
        let fits_under_maker = self.listed_under(maker_hash).count() < MAX_GROUPS_UNDER_A_MAKER;
        if fits_under_maker {
            self.listed.insert((maker_hash, id), listed.clone());
        }
        for query in group.queries() {
            let is_found_through_maker = fits_under_maker && query.subject() == maker;
            if !is_found_through_maker {
                let query_hash = self.hash_of(query);
                self.listed.insert((query_hash, id), listed.clone());
            }
        }

        self.groups.insert(group.clone());
        group
    }

    /// Removes an order, and returns the queries that no order depends on any more.
    pub fn remove(&mut self, stored: &StoredOrder) -> Vec<StateQuery> {
        let group = &stored.needs;
        let id = GroupId::of(group);
        let member = Member::new(stored.seq, &stored.order);

        let was_member = self.members.remove(&(id, member));
        let has_other_members = self.members_from(id, Member::MIN).next().is_some();
        if !was_member || has_other_members {
            return Vec::new();
        }

        self.groups.remove(group);
        let maker_hash = self.hash_of(stored.order.maker.into_word());
        self.listed.remove(&(maker_hash, id));
        let queries: BTreeSet<_> = group.queries().collect();
        for query in &queries {
            let query_hash = self.hash_of(query);
            self.listed.remove(&(query_hash, id));
        }

        let is_unused = |query: &StateQuery| self.groups_with(query).next().is_none();
        queries.into_iter().filter(is_unused).collect()
    }

    /// Returns the `seq` of each order whose status may change when the result of `query` changes,
    /// in no particular order. `lower_value` is the lower of the old result and the new one.
    ///
    /// The orders that even the lower value covers are left out. So a fill costs nothing for its
    /// maker's other orders, as long as the maker's funds still cover each of them.
    pub fn affected_by(&self, query: &StateQuery, lower_value: U256) -> impl Iterator<Item = u64> {
        let members_not_covered = move |group: &Arc<Dependencies>| {
            let covered_size = group.size_covered_by(query, lower_value);
            self.members_from(GroupId::of(group), Member::first_of_size(covered_size))
        };
        self.groups_with(query)
            .flat_map(members_not_covered)
            .map(Member::seq)
    }

    /// Returns the groups that depend on a query.
    fn groups_with(&self, query: &StateQuery) -> impl Iterator<Item = &Arc<Dependencies>> {
        let query_hash = self.hash_of(query);
        let under_maker = self.listed_under(self.hash_of(query.subject()));
        let under_query = self.listed_under(query_hash);

        under_maker
            .chain(under_query)
            .filter(move |listed| listed.query_filter & filter_bit(query_hash) != 0)
            .map(|listed| &listed.dependencies)
            .filter(move |group| group.queries().any(|own| own == *query))
    }

    fn listed_under(&self, hash: u64) -> impl Iterator<Item = &ListedGroup> {
        self.listed
            .range((hash, GroupId::MIN)..=(hash, GroupId::MAX))
            .map(|(_, listed)| listed)
    }

    fn members_from(&self, group: GroupId, first: Member) -> impl Iterator<Item = Member> {
        self.members
            .range((group, first)..=(group, Member::MAX))
            .map(|(_, member)| *member)
    }

    fn hash_of(&self, key: impl Hash) -> u64 {
        self.groups.hasher().hash_one(key)
    }
}
