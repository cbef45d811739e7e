//! Classes of orders, which let a query with several filters test whole groups of orders at once.
//!
//! A *class* is a set of orders that differ only in their makers and their numeric fields (amounts,
//! fees, expiry and salt). So any other indexed filter passes either all of a class or none of it.
//! A book has few classes, however many orders it has.

use std::cmp::Ordering;

use sra_protocol::{Address, Bytes, Order, asset};

/// A way to divide orders into classes. Each listed order is in one class on each basis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Basis {
    /// Only the proxy ids of the two assets count, which gives the fewest classes.
    Proxies,
    /// Both assets count, and the classes are sorted by the maker asset.
    MakerAsset,
    /// Both assets count, and the classes are sorted by the taker asset.
    TakerAsset,
}

/// The addresses that all orders of a class have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ClassAddresses {
    exchange: Address,
    sender: Address,
    taker: Address,
    fee_recipient: Address,
}

impl ClassAddresses {
    pub fn of(order: &Order) -> Self {
        Self {
            exchange: order.exchange,
            sender: order.sender,
            taker: order.taker,
            fee_recipient: order.fee_recipient,
        }
    }
}

/// What all orders of one class have in common.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Class {
    basis: Basis,
    /// The taker asset on the basis `TakerAsset`, and otherwise the maker asset or its proxy id.
    leading_asset: Bytes,
    other_asset: Bytes,
    addresses: ClassAddresses,
}

impl Class {
    /// Returns an order's class on each basis.
    pub(super) fn all_of(order: &Order) -> [Self; 3] {
        let class = |basis, leading_asset, other_asset| Self {
            basis,
            leading_asset,
            other_asset,
            addresses: ClassAddresses::of(order),
        };
        let proxy_id = |data: &Bytes| data.slice(..data.len().min(size_of::<asset::ProxyId>()));
        let maker_asset = &order.maker_asset;
        let taker_asset = &order.taker_asset;
        [
            class(Basis::Proxies, proxy_id(maker_asset), proxy_id(taker_asset)),
            class(Basis::MakerAsset, maker_asset.clone(), taker_asset.clone()),
            class(Basis::TakerAsset, taker_asset.clone(), maker_asset.clone()),
        ]
    }

    /// Turns `sample` into an order of this class, so that a filter can be tried on it.
    pub fn copy_onto(&self, sample: &mut Order) {
        if self.basis == Basis::TakerAsset {
            sample.taker_asset = self.leading_asset.clone();
            sample.maker_asset = self.other_asset.clone();
        } else {
            sample.maker_asset = self.leading_asset.clone();
            sample.taker_asset = self.other_asset.clone();
        }
        sample.exchange = self.addresses.exchange;
        sample.sender = self.addresses.sender;
        sample.taker = self.addresses.taker;
        sample.fee_recipient = self.addresses.fee_recipient;
    }
}

/// The classes on one basis whose leading asset data starts with a given prefix.
pub(crate) struct ClassRange {
    pub basis: Basis,
    pub asset_prefix: Vec<u8>,
}

impl ClassRange {
    /// Tells whether a class sorts before the range, inside it or after it.
    pub(super) fn locate(&self, class: &Class) -> Ordering {
        let compared_length = class.leading_asset.len().min(self.asset_prefix.len());
        let class_prefix = &class.leading_asset[..compared_length];
        class
            .basis
            .cmp(&self.basis)
            .then_with(|| class_prefix.cmp(&self.asset_prefix))
    }
}
