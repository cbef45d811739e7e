//! *Facets*: the sets of orders that have an index, such as all listed orders of one maker.

use sra_protocol::{Address, Bytes, Order, Version, asset, asset::ProxyId};

use crate::index::{class::Class, visibility::Visibility};

/// A set of orders of one protocol version that has an index. Most hold the orders that pass a
/// single filter.
///
/// The order of the variants matters. Those from `Listed` on are sorted as the version's lists are,
/// and the earlier ones always by admission. `Class` has to be the last.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Facet {
    /// Every order in memory.
    InMemory,
    /// Every order of one maker in memory.
    InMemoryOf(Address),
    /// The orders in memory that are not removed.
    NotRemoved,
    /// The orders in memory that are not listed. All later variants hold listed orders only.
    Unlisted,
    /// The listed orders, for cursors. Only a version that lists by hash has this index.
    ListedByAdmission,
    /// The listed orders.
    Listed,
    /// The orders that name neither a taker nor a sender, so that anybody may fill them.
    Open,
    /// The orders with this maker asset and this taker asset. Only a version that lists by hash has
    /// this index, since the others use the order book.
    Market(Box<(Bytes, Bytes)>),
    MakerProxy(ProxyId),
    TakerProxy(ProxyId),
    MakerAssetAddress(Address),
    TakerAssetAddress(Address),
    Exchange(Address),
    Sender(Address),
    MakerAsset(Bytes),
    TakerAsset(Bytes),
    /// The orders that have this asset on either side.
    TraderAsset(Bytes),
    Maker(Address),
    Taker(Address),
    /// The orders that have this account as their maker or as their taker.
    Trader(Address),
    FeeRecipient(Address),
    Class(Box<Class>),
}

impl Facet {
    /// Returns the facet of the orders that sell `maker_asset` for `taker_asset`.
    pub fn market(maker_asset: &Bytes, taker_asset: &Bytes) -> Self {
        Self::Market(Box::new((maker_asset.clone(), taker_asset.clone())))
    }

    /// Returns whether the facet's index is in hash order, and not in admission order.
    pub fn is_by_hash(&self, version: Version) -> bool {
        version.lists_by_hash() && *self >= Self::Listed
    }

    /// Returns the facets that an order joins when its visibility changes from `without` to `with`.
    /// With the two swapped, these are the facets that it leaves. It leaves out the facets that
    /// `accounts.rs` holds.
    pub(super) fn only_with(
        order: &Order,
        with: Visibility,
        without: Visibility,
    ) -> impl Iterator<Item = Self> {
        let differs = |includes: fn(Visibility) -> bool| includes(with) && !includes(without);
        let by_visibility = [
            differs(Visibility::is_in_memory).then_some(Self::InMemory),
            differs(Visibility::is_in_memory_and_not_removed).then_some(Self::NotRemoved),
            differs(Visibility::is_in_memory_but_not_listed).then_some(Self::Unlisted),
        ];
        let by_fields = differs(Visibility::is_listed).then(|| Self::of_listed(order));

        let by_visibility = by_visibility.into_iter().flatten();
        by_visibility.chain(by_fields.into_iter().flatten())
    }

    /// Returns the facets that an order is in because it is listed.
    fn of_listed(order: &Order) -> impl Iterator<Item = Self> {
        let lists_by_hash = order.version.lists_by_hash();
        let is_open = order.taker.is_zero() && order.sender.is_zero();

        let always = [
            Self::Listed,
            Self::Exchange(order.exchange),
            Self::Sender(order.sender),
            Self::MakerAsset(order.maker_asset.clone()),
            Self::TakerAsset(order.taker_asset.clone()),
            Self::TraderAsset(order.maker_asset.clone()),
            Self::TraderAsset(order.taker_asset.clone()),
            Self::Taker(order.taker),
            Self::FeeRecipient(order.fee_recipient),
        ];
        let sometimes = [
            lists_by_hash.then_some(Self::ListedByAdmission),
            lists_by_hash.then(|| Self::market(&order.maker_asset, &order.taker_asset)),
            is_open.then_some(Self::Open),
            asset::proxy_id(&order.maker_asset).map(Self::MakerProxy),
            asset::proxy_id(&order.taker_asset).map(Self::TakerProxy),
            asset::token_address(&order.maker_asset).map(Self::MakerAssetAddress),
            asset::token_address(&order.taker_asset).map(Self::TakerAssetAddress),
        ];
        let classes = Class::all_of(order).map(|class| Self::Class(Box::new(class)));

        always
            .into_iter()
            .chain(sometimes.into_iter().flatten())
            .chain(classes)
    }
}
