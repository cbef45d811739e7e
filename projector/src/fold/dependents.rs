//! Which orders depend on which shared probe. Orders with equal needs form one group, to keep this small.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use foldhash::HashSet;
use sra_protocol::{Dependencies, MarketDependencies, Order, StateQuery, U256};

use crate::{collections::interner::Interner, state::order::StoredOrder};

/// So many of a maker's groups are looked through for a probe. Any more are filed under each of their probes.
const GROUPS_UNDER_A_MAKER: usize = 8;

/// A member of a group is one word: the bit length of the order's size, and below it `seq`. So the orders that a
/// maker's funds cover well come first.
const SEQ_BITS: u32 = 55;

fn first_of_size(size: U256) -> u64 {
    (size.bit_len() as u64) << SEQ_BITS
}

fn member(seq: u64, order: &Order) -> u64 {
    first_of_size(order.maker_amount.saturating_add(order.maker_fee)) | seq
}

/// The address of a group's needs, which all its orders share.
type Group = usize;

fn group_of(needs: &Arc<Dependencies>) -> Group {
    Arc::as_ptr(needs).addr()
}

#[derive(Clone)]
struct Card {
    needs: Arc<Dependencies>,
    /// A bit for the hash of each of its probes, which spares a look at most groups that lack one.
    probe_bits: u64,
}

fn bit_of(hash: u64) -> u64 {
    1 << (hash >> 58)
}

/// Most groups have one or two orders, so none has a collection of its own.
#[derive(Default)]
pub(crate) struct Dependents {
    groups: HashSet<Arc<Dependencies>>,
    members: BTreeSet<(Group, u64)>,
    /// By the hash of the maker's word, or of a probe.
    filed: BTreeMap<(u64, Group), Card>,
    patterns: Interner<Arc<MarketDependencies>>,
}

impl Dependents {
    /// Returns the group's copy of `needs`.
    pub fn join(&mut self, seq: u64, order: &Order, needs: Dependencies) -> Arc<Dependencies> {
        let needs = self
            .groups
            .get(&needs)
            .cloned()
            .unwrap_or_else(|| self.add_group(needs));
        self.members.insert((group_of(&needs), member(seq, order)));
        needs
    }

    fn add_group(&mut self, mut needs: Dependencies) -> Arc<Dependencies> {
        needs.share_pattern(|pattern| self.patterns.intern(pattern));
        let maker = needs.maker().into_word();
        let needs = Arc::new(needs);
        let probe_bits = needs
            .each_probe()
            .fold(0, |bits, probe| bits | bit_of(self.hash_of(probe)));
        let card = Card {
            needs: needs.clone(),
            probe_bits,
        };
        let is_under_maker = self.filed_under(self.hash_of(maker)).count() < GROUPS_UNDER_A_MAKER;
        if is_under_maker {
            self.filed
                .insert((self.hash_of(maker), group_of(&needs)), card.clone());
        }
        for probe in needs
            .each_probe()
            .filter(|probe| !is_under_maker || probe.subject() != maker)
        {
            self.filed
                .insert((self.hash_of(probe), group_of(&needs)), card.clone());
        }
        self.groups.insert(needs.clone());
        needs
    }

    /// Returns the probes that nothing depends on any more.
    pub fn leave(
        &mut self,
        StoredOrder {
            seq, order, needs, ..
        }: &StoredOrder,
    ) -> Vec<StateQuery> {
        let was_member = self.members.remove(&(group_of(needs), member(*seq, order)));
        if !was_member || self.members_from(needs, 0).next().is_some() {
            return Vec::new();
        }
        self.groups.remove(needs);
        let mut probes = BTreeSet::from_iter(needs.each_probe());
        self.filed
            .remove(&(self.hash_of(order.maker.into_word()), group_of(needs)));
        for probe in &probes {
            self.filed.remove(&(self.hash_of(probe), group_of(needs)));
        }
        probes.retain(|probe| self.groups_with(probe).next().is_none());
        Vec::from_iter(probes)
    }

    /// The orders that may stand differently when `probe` changes between answers of `least` or more, in no order.
    /// So a fill costs nothing for its maker's other orders while the funds still cover each of them.
    pub fn of(&self, probe: &StateQuery, least: U256) -> impl Iterator<Item = u64> {
        let not_covered = move |needs| {
            self.members_from(needs, first_of_size(needs.size_covered_by(probe, least)))
        };
        self.groups_with(probe)
            .flat_map(not_covered)
            .map(|member| member % (1 << SEQ_BITS))
    }

    fn groups_with(&self, probe: &StateQuery) -> impl Iterator<Item = &Arc<Dependencies>> {
        let hash = self.hash_of(probe);
        let cards = self
            .filed_under(self.hash_of(probe.subject()))
            .chain(self.filed_under(hash));
        let likely = cards
            .filter(move |card| card.probe_bits & bit_of(hash) != 0)
            .map(|card| &card.needs);
        likely.filter(move |needs| needs.each_probe().any(|own| own == *probe))
    }

    fn filed_under(&self, hash: u64) -> impl Iterator<Item = &Card> {
        self.filed
            .range((hash, Group::MIN)..=(hash, Group::MAX))
            .map(|(_, card)| card)
    }

    fn members_from(&self, needs: &Arc<Dependencies>, first: u64) -> impl Iterator<Item = u64> {
        self.members
            .range((group_of(needs), first)..=(group_of(needs), u64::MAX))
            .map(|(_, member)| *member)
    }

    fn hash_of(&self, key: impl Hash) -> u64 {
        self.groups.hasher().hash_one(key)
    }
}
