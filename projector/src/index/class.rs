//! Orders that no filter but those on the maker tells apart. A book has few such classes, however many orders it has.

use sra_protocol::{Address, Bytes, Order, asset};

use crate::query::filter::Filter;

/// Each order is in one class on each basis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Basis {
    /// Of its assets, only the proxy ids count.
    Proxies,
    /// Its classes lie in the order of the maker asset.
    MakerAsset,
    /// The same for the taker asset.
    TakerAsset,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Class {
    basis: Basis,
    /// The one that is its basis comes first.
    assets: [Bytes; 2],
    accounts: [Address; 4],
}

/// The classes on one basis whose first asset starts with some bytes.
pub(crate) struct Stretch(Basis, Vec<u8>);

/// The Exchange, the sender, the taker and the fee recipient.
pub(super) fn accounts_of(order: &Order) -> [Address; 4] {
    [
        order.exchange,
        order.sender,
        order.taker,
        order.fee_recipient,
    ]
}

impl Class {
    pub fn all_of(order: &Order) -> [Self; 3] {
        let sold = &order.maker_asset;
        let bought = &order.taker_asset;
        let proxy_id = |data: &Bytes| data.slice(..data.len().min(size_of::<asset::ProxyId>()));
        let bases = [
            (Basis::Proxies, [proxy_id(sold), proxy_id(bought)]),
            (Basis::MakerAsset, [sold.clone(), bought.clone()]),
            (Basis::TakerAsset, [bought.clone(), sold.clone()]),
        ];
        bases.map(|(basis, assets)| Self {
            basis,
            assets,
            accounts: accounts_of(order),
        })
    }

    /// Makes `order` one of this class.
    pub fn imprint(&self, order: &mut Order) {
        let [first, second] = self.assets.clone();
        (order.maker_asset, order.taker_asset) = if self.basis == Basis::TakerAsset {
            (second, first)
        } else {
            (first, second)
        };
        [
            order.exchange,
            order.sender,
            order.taker,
            order.fee_recipient,
        ] = self.accounts;
    }
}

impl Stretch {
    /// Between them they have every class that passes the filter, perhaps on two bases.
    pub fn all_for(filter: &Filter) -> Vec<Self> {
        let of_asset = |basis, data: &Bytes| Self(basis, data.to_vec());
        let of_token = |basis, token: Address| {
            let start =
                |id: asset::ProxyId| Self(basis, [&id, token.into_word().as_slice()].concat());
            Vec::from([asset::ERC20, asset::ERC721, asset::ERC1155].map(start))
        };
        match filter {
            Filter {
                maker_asset: Some(data),
                ..
            } => vec![of_asset(Basis::MakerAsset, data)],
            Filter {
                taker_asset: Some(data),
                ..
            } => vec![of_asset(Basis::TakerAsset, data)],
            Filter {
                maker_asset_address: Some(token),
                ..
            } => of_token(Basis::MakerAsset, *token),
            Filter {
                taker_asset_address: Some(token),
                ..
            } => of_token(Basis::TakerAsset, *token),
            Filter {
                trader_asset: Some(data),
                ..
            } => {
                vec![
                    of_asset(Basis::MakerAsset, data),
                    of_asset(Basis::TakerAsset, data),
                ]
            }
            _ => vec![Self(Basis::Proxies, Vec::new())],
        }
    }

    /// How a class lies to it: before, inside or after.
    pub fn place_of(&self, class: &Class) -> std::cmp::Ordering {
        let Self(basis, start) = self;
        let first = &class.assets[0];
        (class.basis, &first[..first.len().min(start.len())]).cmp(&(*basis, start))
    }
}
