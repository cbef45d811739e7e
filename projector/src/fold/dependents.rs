//! Which orders depend on which shared probe. Orders with equal needs form one group, to keep this small.

use std::{
    collections::{BTreeMap, BTreeSet},
    hash::BuildHasher,
    sync::Arc,
};

use foldhash::HashSet;
use sra_protocol::{Bytes, Needs, Order, Probe, U256};

use crate::Placed;

/// Past this many distinct assets, sharing starts afresh. It only saves memory.
const MAX_SHARED_ASSETS: usize = 10_000;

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

fn group_of(needs: &Arc<Needs>) -> Group {
    Arc::as_ptr(needs).addr()
}

/// Most groups have one or two orders, so none has a collection of its own.
#[derive(Default)]
pub(crate) struct Dependents {
    groups: HashSet<Arc<Needs>>,
    members: BTreeSet<(Group, u64)>,
    /// By the probe's hash, which is a fourteenth of its size.
    groups_by_probe: BTreeMap<(u64, Group), Arc<Needs>>,
    assets: HashSet<Bytes>,
}

impl Dependents {
    /// Returns the group's copy of `needs`.
    pub fn join(&mut self, seq: u64, order: &Order, needs: Needs) -> Arc<Needs> {
        let needs = self.groups.get(&needs).cloned().unwrap_or_else(|| self.add_group(Arc::new(needs)));
        self.members.insert((group_of(&needs), member(seq, order)));
        needs
    }

    fn add_group(&mut self, needs: Arc<Needs>) -> Arc<Needs> {
        for probe in needs.probes() {
            self.groups_by_probe.insert((self.hash_of(probe), group_of(&needs)), needs.clone());
        }
        self.groups.insert(needs.clone());
        needs
    }

    /// Returns the probes that nothing depends on any more.
    pub fn leave(&mut self, Placed { seq, order, needs, .. }: &Placed) -> Vec<Probe> {
        let was_member = self.members.remove(&(group_of(needs), member(*seq, order)));
        if !was_member || self.members_from(needs, 0).next().is_some() {
            return Vec::new();
        }
        self.groups.remove(needs);
        let is_unused = |probe: &&Probe| {
            let was_there = self.groups_by_probe.remove(&(self.hash_of(probe), group_of(needs))).is_some();
            was_there && self.groups_with(probe).next().is_none()
        };
        needs.probes().filter(is_unused).cloned().collect()
    }

    /// The orders that may stand differently when `probe` changes between answers of `least` or more, in no order.
    /// So a fill costs nothing for its maker's other orders while the funds still cover each of them.
    pub fn of(&self, probe: &Probe, least: U256) -> impl Iterator<Item = u64> {
        let not_covered = move |needs| self.members_from(needs, first_of_size(needs.size_covered_by(probe, least)));
        self.groups_with(probe).flat_map(not_covered).map(|member| member % (1 << SEQ_BITS))
    }

    fn groups_with(&self, probe: &Probe) -> impl Iterator<Item = &Arc<Needs>> {
        let hash = self.hash_of(probe);
        let groups = self.groups_by_probe.range((hash, Group::MIN)..=(hash, Group::MAX)).map(|(_, needs)| needs);
        groups.filter(move |needs| needs.probes().any(|own| own == probe))
    }

    fn members_from(&self, needs: &Arc<Needs>, first: u64) -> impl Iterator<Item = u64> {
        self.members.range((group_of(needs), first)..=(group_of(needs), u64::MAX)).map(|(_, member)| *member)
    }

    fn hash_of(&self, probe: &Probe) -> u64 {
        self.groups.hasher().hash_one(probe)
    }

    /// Makes `data` share its allocation with equal asset data.
    pub fn share_asset(&mut self, data: &mut Bytes) {
        if let Some(shared) = self.assets.get(data) {
            *data = shared.clone();
            return;
        }
        if self.assets.len() == MAX_SHARED_ASSETS {
            self.assets.clear();
        }
        self.assets.insert(data.clone());
    }
}
