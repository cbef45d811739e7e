//! Orders in admission order, once for each single filter that they pass.

use foldhash::HashMap;
use sra_protocol::{Address, Bytes, Order, Version, asset, asset::ProxyId};

use super::{Shelf, Shift};
use crate::tree::Tree;

/// A set of orders that has an index.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Facet {
    /// Every order in memory.
    Held,
    /// Those of them that are not listed. All the other facets hold listed orders only.
    Unlisted,
    Listed,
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
}

impl Facet {
    fn of_listed(order: &Order) -> impl Iterator<Item = Self> {
        let facets = [
            Some(Self::Listed),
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
            Some(Self::Maker(order.maker)),
            Some(Self::Taker(order.taker)),
            Some(Self::Trader(order.maker)),
            Some(Self::Trader(order.taker)),
            Some(Self::FeeRecipient(order.fee_recipient)),
        ];
        facets.into_iter().flatten()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Facets(Tree<(Version, Facet), Tree<u64>>);

impl Facets {
    /// The `seq`s of its orders. `None` when there are none.
    pub fn get(&self, version: Version, facet: Facet) -> Option<&Tree<u64>> {
        self.0.get(&(version, facet))
    }

    /// Takes each order once. What joins and leaves is gathered first, so that each index is looked up once.
    pub(super) fn apply<'a>(&mut self, shifts: impl Iterator<Item = Shift<'a>>) {
        let [mut leaving, mut joining] = [(); 2].map(|()| HashMap::<_, Vec<u64>>::default());
        for Shift { entry, from, to } in shifts.filter(|shift| shift.from != shift.to) {
            for (seqs, shelf, other) in [(&mut leaving, from, to), (&mut joining, to, from)] {
                let mut add = |facet| seqs.entry((entry.order.version, facet)).or_default().push(entry.seq);
                match shelf {
                    Shelf::Absent => continue,
                    Shelf::Unlisted => add(Facet::Unlisted),
                    Shelf::Listed => Facet::of_listed(&entry.order).for_each(&mut add),
                }
                if other == Shelf::Absent {
                    add(Facet::Held);
                }
            }
        }
        for (facet, seqs) in leaving {
            self.0.edit(&facet, |index| seqs.iter().for_each(|seq| _ = index.remove(seq)));
        }
        for (facet, seqs) in joining {
            self.0.edit(&facet, |index| index.extend(seqs.into_iter().map(|seq| (seq, ()))));
        }
    }
}
