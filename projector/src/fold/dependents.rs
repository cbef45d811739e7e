//! Which orders depend on which shared probe. Orders with equal needs form one group, to keep this small.

use std::{collections::BTreeSet, sync::Arc};

use foldhash::{HashMap, HashSet};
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

#[derive(Default)]
pub(crate) struct Dependents {
    groups: HashMap<Arc<Needs>, (Arc<Needs>, BTreeSet<u64>)>,
    groups_by_probe: HashMap<Probe, HashSet<Arc<Needs>>>,
    assets: HashSet<Bytes>,
}

impl Dependents {
    /// Returns the group's copy of `needs`.
    pub fn join(&mut self, seq: u64, order: &Order, needs: Needs) -> Arc<Needs> {
        if let Some((shared, members)) = self.groups.get_mut(&needs) {
            members.insert(member(seq, order));
            return shared.clone();
        }
        let needs = Arc::new(needs);
        for probe in needs.probes() {
            self.groups_by_probe.entry(probe.clone()).or_default().insert(needs.clone());
        }
        self.groups.insert(needs.clone(), (needs.clone(), BTreeSet::from([member(seq, order)])));
        needs
    }

    /// Returns the probes that nothing depends on any more.
    pub fn leave(&mut self, Placed { seq, order, needs, .. }: &Placed) -> Vec<Probe> {
        let Some((_, members)) = self.groups.get_mut(needs) else { return Vec::new() };
        members.remove(&member(*seq, order));
        if !members.is_empty() {
            return Vec::new();
        }
        self.groups.remove(needs);
        let is_unused = |probe: &&Probe| {
            let Some(groups) = self.groups_by_probe.get_mut(*probe) else { return false };
            groups.remove(needs);
            groups.is_empty() && self.groups_by_probe.remove(*probe).is_some()
        };
        needs.probes().filter(is_unused).cloned().collect()
    }

    /// The orders that may stand differently when `probe` changes between answers of `least` or more, in no order.
    /// So a fill costs nothing for its maker's other orders while the funds still cover each of them.
    pub fn of(&self, probe: &Probe, least: U256) -> impl Iterator<Item = u64> {
        let groups = self.groups_by_probe.get(probe).into_iter().flatten().filter_map(|needs| self.groups.get(needs));
        let members = groups
            .flat_map(move |(needs, members)| members.range(first_of_size(needs.size_covered_by(probe, least))..));
        members.map(|member| member % (1 << SEQ_BITS))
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
