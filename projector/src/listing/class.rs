//! Orders that no filter but those on the maker tells apart. A book has few such classes, however many orders it has.

use sra_protocol::{Address, Bytes, Order, asset};

use crate::Filter;

/// Each order is in one class of each sort.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Sort {
    /// Of its assets, only the proxy ids count.
    ByProxies,
    /// Its classes lie in the order of the maker asset.
    BySold,
    /// The same for the taker asset.
    ByBought,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Class {
    sort: Sort,
    /// The one that the sort goes by comes first.
    assets: [Bytes; 2],
    accounts: [Address; 4],
}

/// The classes of one sort whose first asset starts with some bytes.
pub(crate) struct Stretch(Sort, Vec<u8>);

/// The Exchange, the sender, the taker and the fee recipient.
pub(super) fn accounts_of(order: &Order) -> [Address; 4] {
    [order.exchange, order.sender, order.taker, order.fee_recipient]
}

impl Class {
    pub fn all_of(order: &Order) -> [Self; 3] {
        let (sold, bought) = (&order.maker_asset, &order.taker_asset);
        let proxy_id = |data: &Bytes| data.slice(..data.len().min(size_of::<asset::ProxyId>()));
        let sorts = [
            (Sort::ByProxies, [proxy_id(sold), proxy_id(bought)]),
            (Sort::BySold, [sold.clone(), bought.clone()]),
            (Sort::ByBought, [bought.clone(), sold.clone()]),
        ];
        sorts.map(|(sort, assets)| Self { sort, assets, accounts: accounts_of(order) })
    }

    /// Makes `order` one of this class.
    pub fn imprint(&self, order: &mut Order) {
        let [first, second] = self.assets.clone();
        (order.maker_asset, order.taker_asset) =
            if self.sort == Sort::ByBought { (second, first) } else { (first, second) };
        [order.exchange, order.sender, order.taker, order.fee_recipient] = self.accounts;
    }
}

impl Stretch {
    /// Between them they have every class that passes the filter, perhaps in two sorts.
    pub fn all_for(filter: &Filter) -> Vec<Self> {
        let of_asset = |sort, data: &Bytes| Self(sort, data.to_vec());
        let of_token = |sort, token: Address| {
            let start = |id: asset::ProxyId| Self(sort, [&id, token.into_word().as_slice()].concat());
            Vec::from([asset::ERC20, asset::ERC721, asset::ERC1155].map(start))
        };
        match filter {
            Filter { maker_asset: Some(data), .. } => vec![of_asset(Sort::BySold, data)],
            Filter { taker_asset: Some(data), .. } => vec![of_asset(Sort::ByBought, data)],
            Filter { maker_asset_address: Some(token), .. } => of_token(Sort::BySold, *token),
            Filter { taker_asset_address: Some(token), .. } => of_token(Sort::ByBought, *token),
            Filter { trader_asset: Some(data), .. } => {
                vec![of_asset(Sort::BySold, data), of_asset(Sort::ByBought, data)]
            }
            _ => vec![Self(Sort::ByProxies, Vec::new())],
        }
    }

    /// How a class lies to it: before, inside or after.
    pub fn place_of(&self, class: &Class) -> std::cmp::Ordering {
        let (Self(sort, start), first) = (self, &class.assets[0]);
        (class.sort, &first[..first.len().min(start.len())]).cmp(&(*sort, start))
    }
}
