//! The indexes of the facets (indexed sets of orders) that have a tree each. Those of makers and
//! traders are in `accounts.rs`.

use std::{cmp::Ordering, ops::Range};

use foldhash::HashMap;
use sra_protocol::{Bytes, Version};

use crate::{
    collections::tree::Tree,
    index::{
        class::{Class, ClassAddresses, ClassRange},
        facet::Facet,
        member::{member_by_hash, seq_of},
        visibility::{Transition, Visibility},
    },
};

/// Maps each facet that has any orders to the tree of their members.
#[derive(Clone, Default)]
pub(crate) struct FacetIndexes(Tree<(Version, Facet), Tree<u64>>);

impl FacetIndexes {
    /// Returns the members of a facet, or `None` if it has none.
    pub(super) fn get(&self, version: Version, facet: &Facet) -> Option<&Tree<u64>> {
        let wanted = (version, facet);
        self.0
            .get_by(|(version, facet)| (*version, facet).cmp(&wanted))
    }

    /// Returns how many classes a range has, in O(log n).
    pub fn count_classes(&self, version: Version, range: &ClassRange) -> usize {
        self.ranks_of(version, range).len()
    }

    /// Returns the classes of a range, each with its listed orders.
    pub fn classes(
        &self,
        version: Version,
        range: &ClassRange,
    ) -> impl Iterator<Item = (&Class, &Tree<u64>)> + use<'_> {
        let ranks = self.ranks_of(version, range);
        let indexes = self.0.iter_from(ranks.start).take(ranks.len());
        indexes.filter_map(|((_, facet), members)| match facet {
            Facet::Class(class) => Some((&**class, members)),
            _ => None,
        })
    }

    fn ranks_of(&self, version: Version, range: &ClassRange) -> Range<usize> {
        let locate = |(facet_version, facet): &(Version, Facet)| {
            facet_version.cmp(&version).then_with(|| match facet {
                Facet::Class(class) => range.locate(class),
                _ => Ordering::Less,
            })
        };
        let start = self.0.rank(|key| locate(key).is_lt());
        let end = self.0.rank(|key| locate(key).is_le());
        start..end
    }

    /// Adds each order to the facets that it joins, and removes it from those that it leaves.
    ///
    /// The edits are gathered first, so that each index is looked up once and edited in order.
    pub(super) fn apply(&mut self, transitions: &[Transition]) {
        let batches = batches_of(transitions);

        let mut edits = HashMap::<(Version, Facet), Edit>::default();
        for batch in &batches {
            let Transition { record, from, to } = batch.example;
            let order = &record.order;
            for facet in Facet::only_with(order, from, to) {
                let edit = edits.entry((order.version, facet)).or_default();
                edit.leaving.push(&batch.members_by_hash);
            }
            for facet in Facet::only_with(order, to, from) {
                let edit = edits.entry((order.version, facet)).or_default();
                edit.joining.push(&batch.members_by_hash);
            }
        }

        for (key, edit) in &edits {
            let (version, facet) = key;
            let is_by_hash = facet.is_by_hash(*version);
            self.0.edit(key, |index| {
                index.remove_all(members_of(&edit.leaving, is_by_hash));
                index.add_all(members_of(&edit.joining, is_by_hash));
            });
        }
    }
}

/// The batches of members that leave and join one facet.
#[derive(Default)]
struct Edit<'a> {
    leaving: Vec<&'a [u64]>,
    joining: Vec<&'a [u64]>,
}

/// Joins batches of members, and drops their hash prefixes for an index in admission order.
fn members_of(batches: &[&[u64]], is_by_hash: bool) -> Vec<u64> {
    let mut members = batches.concat();
    if !is_by_hash {
        for member in &mut members {
            *member = seq_of(*member);
        }
    }
    members
}

/// Orders that leave and join the same facets, so that those have to be worked out only once.
struct Batch<'a> {
    /// The transition of any one of the orders.
    example: Transition<'a>,
    members_by_hash: Vec<u64>,
}

/// All that decides which facets an order leaves and joins.
#[derive(PartialEq, Eq, Hash)]
struct BatchKey<'a> {
    version: Version,
    maker_asset: &'a Bytes,
    taker_asset: &'a Bytes,
    addresses: ClassAddresses,
    from: Visibility,
    to: Visibility,
}

fn batches_of<'a>(transitions: &[Transition<'a>]) -> Vec<Batch<'a>> {
    let mut batches = HashMap::default();
    for transition in transitions {
        if !transition.changes_visibility() {
            continue;
        }
        let order = &transition.record.order;
        let key = BatchKey {
            version: order.version,
            maker_asset: &order.maker_asset,
            taker_asset: &order.taker_asset,
            addresses: ClassAddresses::of(order),
            from: transition.from,
            to: transition.to,
        };
        let batch = batches.entry(key).or_insert(Batch {
            example: *transition,
            members_by_hash: Vec::new(),
        });
        batch
            .members_by_hash
            .push(member_by_hash(transition.record));
    }
    batches.into_values().collect()
}
