//! Orders in the order of their lists, once for each single filter that they pass.

use std::cmp::Ordering;

use foldhash::HashMap;
use sra_protocol::{Address, Bytes, Order, Version, asset, asset::ProxyId};

use super::{
    Shift, Visibility,
    class::{Class, Stretch, accounts_of},
    member_by_hash, seq_of,
};
use crate::collections::tree::Tree;

/// A set of orders that has an index.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Facet {
    /// Every order in memory.
    Held,
    HeldOf(Address),
    /// Those that are not removed.
    Kept,
    /// Those that are not listed. All the facets below hold listed orders only.
    Unlisted,
    /// For cursors, where `Listed` goes by hash.
    ListedByAdmission,
    Listed,
    /// Any taker may send a fill.
    Open,
    /// Only where lists go by hash. Otherwise the book serves.
    Market(Box<[Bytes; 2]>),
    MakerProxy(ProxyId),
    TakerProxy(ProxyId),
    MakerAssetAddress(Address),
    TakerAssetAddress(Address),
    Exchange(Address),
    Sender(Address),
    MakerAsset(Bytes),
    TakerAsset(Bytes),
    TraderAsset(Bytes),
    Maker(Address),
    Taker(Address),
    Trader(Address),
    FeeRecipient(Address),
    Class(Box<Class>),
}

impl Facet {
    pub fn is_by_hash(&self, version: Version) -> bool {
        version.lists_by_hash() && *self >= Self::Listed
    }

    /// Those that an order is in on `shelf` and not on `other`, but for the ones that name its maker.
    fn of(order: &Order, shelf: Visibility, other: Visibility) -> impl Iterator<Item = Self> {
        let of_shelf = [
            (shelf.is_held() && !other.is_held()).then_some(Self::Held),
            (shelf.is_in_the_book() && !other.is_in_the_book()).then_some(Self::Kept),
            (shelf.is_unlisted() && !other.is_unlisted()).then_some(Self::Unlisted),
        ];
        let of_listed = shelf.is_listed().then(|| Self::of_listed(order));
        of_shelf
            .into_iter()
            .flatten()
            .chain(of_listed.into_iter().flatten())
    }

    fn of_listed(order: &Order) -> impl Iterator<Item = Self> {
        let by_hash = order.version.lists_by_hash();
        let facets = [
            Some(Self::Listed),
            by_hash.then_some(Self::ListedByAdmission),
            by_hash.then(|| {
                Self::Market(Box::new([
                    order.maker_asset.clone(),
                    order.taker_asset.clone(),
                ]))
            }),
            (order.taker.is_zero() && order.sender.is_zero()).then_some(Self::Open),
            asset::proxy_id(&order.maker_asset).map(Self::MakerProxy),
            asset::proxy_id(&order.taker_asset).map(Self::TakerProxy),
            asset::token_address(&order.maker_asset).map(Self::MakerAssetAddress),
            asset::token_address(&order.taker_asset).map(Self::TakerAssetAddress),
            Some(Self::Exchange(order.exchange)),
            Some(Self::Sender(order.sender)),
            Some(Self::MakerAsset(order.maker_asset.clone())),
            Some(Self::TakerAsset(order.taker_asset.clone())),
            Some(Self::TraderAsset(order.maker_asset.clone())),
            Some(Self::TraderAsset(order.taker_asset.clone())),
            Some(Self::Taker(order.taker)),
            Some(Self::FeeRecipient(order.fee_recipient)),
        ];
        facets
            .into_iter()
            .flatten()
            .chain(Class::all_of(order).map(|class| Self::Class(Box::new(class))))
    }
}

/// The facets that have a tree each.
#[derive(Clone, Default)]
pub(crate) struct Facets(Tree<(Version, Facet), Tree<u64>>);

/// Orders of one class that make the same move.
struct Convoy<'a> {
    first: Shift<'a>,
    members_by_hash: Vec<u64>,
}

fn convoys_of<'a>(shifts: &[Shift<'a>]) -> Vec<Convoy<'a>> {
    let mut convoys = HashMap::default();
    for &first @ Shift { entry, from, to } in shifts.iter().filter(|shift| shift.from != shift.to) {
        let order = &entry.order;
        let alike = (
            order.version,
            &order.maker_asset,
            &order.taker_asset,
            accounts_of(order),
            from,
            to,
        );
        let convoy = convoys.entry(alike).or_insert(Convoy {
            first,
            members_by_hash: Vec::new(),
        });
        convoy.members_by_hash.push(member_by_hash(entry));
    }
    convoys.into_values().collect()
}

impl Facets {
    /// `None` when there are none.
    pub(super) fn get(&self, version: Version, facet: &Facet) -> Option<&Tree<u64>> {
        self.0
            .get_by(|(own_version, own)| (*own_version, own).cmp(&(version, facet)))
    }

    /// The classes of a stretch, each with its listed orders.
    pub fn classes(
        &self,
        version: Version,
        stretch: &Stretch,
    ) -> (usize, impl Iterator<Item = (&Class, &Tree<u64>)> + use<'_>) {
        let place_of = |(own, facet): &(Version, Facet)| match facet {
            Facet::Class(class) => own.cmp(&version).then_with(|| stretch.place_of(class)),
            _ => own.cmp(&version).then(Ordering::Less),
        };
        let start = self.0.rank(|key| place_of(key).is_lt());
        let count = self.0.rank(|key| place_of(key).is_le()) - start;
        let classes = self
            .0
            .iter_from(start)
            .take(count)
            .filter_map(|((_, facet), index)| match facet {
                Facet::Class(class) => Some((&**class, index)),
                _ => None,
            });
        (count, classes)
    }

    /// What joins and leaves is gathered first, so that each index is looked up once and edited in order.
    pub(super) fn apply(&mut self, shifts: &[Shift]) {
        let convoys = convoys_of(shifts);
        let mut traffic = HashMap::<_, [Vec<&[u64]>; 2]>::default();
        for Convoy {
            first: Shift { entry, from, to },
            members_by_hash,
        } in &convoys
        {
            for (way, shelf, other) in [(0, *from, *to), (1, *to, *from)] {
                for facet in Facet::of(&entry.order, shelf, other) {
                    traffic.entry((entry.order.version, facet)).or_default()[way]
                        .push(members_by_hash);
                }
            }
        }
        for (key @ (version, facet), ways) in &traffic {
            let in_this_facet = if facet.is_by_hash(*version) {
                |member| member
            } else {
                seq_of
            };
            let [leaving, joining] = ways
                .each_ref()
                .map(|convoys| convoys.concat().into_iter().map(in_this_facet));
            self.0.edit(key, |index| {
                index.remove_all(leaving.collect());
                index.add_all(joining.collect());
            });
        }
    }
}
