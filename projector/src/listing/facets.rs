//! Orders in the order of their lists, once for each single filter that they pass.

use foldhash::HashMap;
use sra_protocol::{Address, Bytes, Order, Version, asset, asset::ProxyId};

use super::{Shelf, Shift};
use crate::{Placed, tree::Tree};

/// A member of an index is one word. Its low bits are the order's `seq`, and in an index by hash, the rest is the hash's
/// start. The few orders that share that are sorted when a page is made.
const SEQ_BITS: u32 = 40;

pub(crate) fn seq_of(member: u64) -> u64 {
    member % (1 << SEQ_BITS)
}

/// The least member with the same start of the hash.
pub(crate) fn tie_of(member: u64) -> u64 {
    member - seq_of(member)
}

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

/// All that the filters can ask of an order, but for its maker. A book has few classes, however many orders it has.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Class {
    assets: [Bytes; 2],
    /// The Exchange, the sender, the taker and the fee recipient.
    accounts: [Address; 4],
}

impl Class {
    fn of(order: &Order) -> Self {
        let assets = [order.maker_asset.clone(), order.taker_asset.clone()];
        Self { assets, accounts: [order.exchange, order.sender, order.taker, order.fee_recipient] }
    }

    /// Makes `order` one of this class.
    pub fn imprint(&self, order: &mut Order) {
        [order.maker_asset, order.taker_asset] = self.assets.clone();
        [order.exchange, order.sender, order.taker, order.fee_recipient] = self.accounts;
    }
}

impl Facet {
    pub fn is_by_hash(&self, version: Version) -> bool {
        version.lists_by_hash() && *self >= Self::Listed
    }

    fn member(&self, placed: &Placed) -> u64 {
        let start = u64::from_be_bytes(std::array::from_fn(|index| placed.hash[index]));
        if self.is_by_hash(placed.order.version) { tie_of(start) | placed.seq } else { placed.seq }
    }

    fn of_listed(order: &Order) -> impl Iterator<Item = Self> {
        let by_hash = order.version.lists_by_hash();
        let facets = [
            Some(Self::Listed),
            by_hash.then_some(Self::ListedByAdmission),
            by_hash.then(|| Self::Market(Box::new([order.maker_asset.clone(), order.taker_asset.clone()]))),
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
            Some(Self::Maker(order.maker)),
            Some(Self::Taker(order.taker)),
            Some(Self::Trader(order.maker)),
            Some(Self::Trader(order.taker)),
            Some(Self::FeeRecipient(order.fee_recipient)),
            Some(Self::Class(Box::new(Class::of(order)))),
        ];
        facets.into_iter().flatten()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Facets(Tree<(Version, Facet), Tree<u64>>);

impl Facets {
    /// `None` when there are none.
    pub fn get(&self, version: Version, facet: Facet) -> Option<&Tree<u64>> {
        self.0.get(&(version, facet))
    }

    /// How many classes the version has, and each with its listed orders.
    pub fn classes(&self, version: Version) -> (usize, impl Iterator<Item = (&Class, &Tree<u64>)>) {
        let start = self.0.rank(|(own, facet)| (*own, matches!(facet, Facet::Class(_))) < (version, true));
        let count = self.0.rank(|(own, _)| *own <= version) - start;
        let classes = self.0.iter_from(start).take(count).filter_map(|((_, facet), index)| match facet {
            Facet::Class(class) => Some((&**class, index)),
            _ => None,
        });
        (count, classes)
    }

    /// Takes each order once. What joins and leaves is gathered first, so that each index is looked up once.
    pub(super) fn apply<'a>(&mut self, shifts: impl Iterator<Item = Shift<'a>>) {
        let [mut leaving, mut joining] = [(); 2].map(|()| HashMap::<_, Vec<u64>>::default());
        for Shift { entry, from, to } in shifts.filter(|shift| shift.from != shift.to) {
            for (seqs, shelf, other) in [(&mut leaving, from, to), (&mut joining, to, from)] {
                let mut add = |facet: Facet| {
                    let member = facet.member(entry);
                    seqs.entry((entry.order.version, facet)).or_default().push(member);
                };
                match shelf {
                    Shelf::Absent => continue,
                    Shelf::Unlisted | Shelf::Removed => add(Facet::Unlisted),
                    Shelf::Listed => Facet::of_listed(&entry.order).for_each(&mut add),
                }
                if shelf.is_in_the_book() && !other.is_in_the_book() {
                    add(Facet::Kept);
                }
                if other == Shelf::Absent {
                    add(Facet::Held);
                    add(Facet::HeldOf(entry.order.maker));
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
