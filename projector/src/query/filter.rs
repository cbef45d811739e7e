//! The SRA order filters.

use sra_protocol::{Address, B256, Bytes, Order, U256, Version, asset, asset::ProxyId};

use crate::{index::Facet, state::order::StoredOrder};

/// All that is set must hold. v0's token filters are the `*_asset` ones, with ERC20 asset data.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Filter {
    pub maker_proxy_id: Option<ProxyId>,
    pub taker_proxy_id: Option<ProxyId>,
    /// The token contract of an ERC20, ERC721 or ERC1155 asset.
    pub maker_asset_address: Option<Address>,
    pub taker_asset_address: Option<Address>,
    pub exchange: Option<Address>,
    pub sender: Option<Address>,
    pub maker_asset: Option<Bytes>,
    pub taker_asset: Option<Bytes>,
    pub trader_asset: Option<Bytes>,
    pub maker: Option<Address>,
    pub taker: Option<Address>,
    pub trader: Option<Address>,
    pub fee_recipient: Option<Address>,
    /// Not part of [`Filter::matches`], which has no hash to look at.
    pub hash: Option<B256>,

    // These have no index.
    pub maker_fee_asset: Option<Bytes>,
    pub taker_fee_asset: Option<Bytes>,
    pub pool: Option<B256>,
    pub numbers: Vec<(Number, U256)>,
    /// Any of them, unless there are none.
    pub maker_assets: Vec<Bytes>,
    pub taker_assets: Vec<Bytes>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Number {
    MakerAmount,
    TakerAmount,
    TakerFee,
    Expiration,
    Salt,
}

impl Number {
    fn of(self, order: &Order) -> U256 {
        match self {
            Self::MakerAmount => order.maker_amount,
            Self::TakerAmount => order.taker_amount,
            Self::TakerFee => order.taker_fee,
            Self::Expiration => order.expiration,
            Self::Salt => order.salt,
        }
    }
}

impl Filter {
    pub fn matches(&self, order: &Order) -> bool {
        self.maker_proxy_id
            .is_none_or(|id| asset::proxy_id(&order.maker_asset) == Some(id))
            && self
                .taker_proxy_id
                .is_none_or(|id| asset::proxy_id(&order.taker_asset) == Some(id))
            && self
                .maker_asset_address
                .is_none_or(|token| asset::token_address(&order.maker_asset) == Some(token))
            && self
                .taker_asset_address
                .is_none_or(|token| asset::token_address(&order.taker_asset) == Some(token))
            && self
                .exchange
                .is_none_or(|exchange| order.exchange == exchange)
            && self.sender.is_none_or(|sender| order.sender == sender)
            && self
                .maker_asset
                .as_ref()
                .is_none_or(|data| order.maker_asset == *data)
            && self
                .taker_asset
                .as_ref()
                .is_none_or(|data| order.taker_asset == *data)
            && self
                .trader_asset
                .as_ref()
                .is_none_or(|data| order.maker_asset == *data || order.taker_asset == *data)
            && self.maker.is_none_or(|maker| order.maker == maker)
            && self.taker.is_none_or(|taker| order.taker == taker)
            && self
                .trader
                .is_none_or(|trader| order.maker == trader || order.taker == trader)
            && self
                .fee_recipient
                .is_none_or(|recipient| order.fee_recipient == recipient)
            && self
                .maker_fee_asset
                .as_ref()
                .is_none_or(|data| *order.maker_fee_asset() == **data)
            && self
                .taker_fee_asset
                .as_ref()
                .is_none_or(|data| *order.taker_fee_asset() == **data)
            && self.pool.is_none_or(|pool| order.pool() == pool)
            && self
                .numbers
                .iter()
                .all(|(number, value)| number.of(order) == *value)
            && (self.maker_assets.is_empty() || self.maker_assets.contains(&order.maker_asset))
            && (self.taker_assets.is_empty() || self.taker_assets.contains(&order.taker_asset))
    }

    pub fn admits(&self, placed: &StoredOrder) -> bool {
        self.hash.is_none_or(|hash| placed.hash == hash) && self.matches(&placed.order)
    }

    /// Whether its facets say all of it.
    pub(crate) fn is_indexed(&self) -> bool {
        let has_lists = !(self.numbers.is_empty()
            && self.maker_assets.is_empty()
            && self.taker_assets.is_empty());
        !has_lists
            && self.hash.or(self.pool).is_none()
            && self.maker_fee_asset.is_none()
            && self.taker_fee_asset.is_none()
    }

    /// The sets of listed orders whose intersection it asks for.
    pub(crate) fn facets(&self, version: Version) -> Vec<Facet> {
        let mut facets = Vec::from_iter(self.single_facets());
        if self
            .taker
            .zip(self.sender)
            .is_some_and(|accounts| accounts == (Address::ZERO, Address::ZERO))
        {
            facets.retain(|facet| !matches!(facet, Facet::Taker(_) | Facet::Sender(_)));
            facets.push(Facet::Open);
        }
        if let Some((sold, bought)) = self
            .maker_asset
            .clone()
            .zip(self.taker_asset.clone())
            .filter(|_| version.lists_by_hash())
        {
            facets.retain(|facet| !matches!(facet, Facet::MakerAsset(_) | Facet::TakerAsset(_)));
            facets.push(Facet::Market(Box::new([sold, bought])));
        }
        facets
    }

    fn single_facets(&self) -> impl Iterator<Item = Facet> {
        let facets = [
            self.maker_proxy_id.map(Facet::MakerProxy),
            self.taker_proxy_id.map(Facet::TakerProxy),
            self.maker_asset_address.map(Facet::MakerAssetAddress),
            self.taker_asset_address.map(Facet::TakerAssetAddress),
            self.exchange.map(Facet::Exchange),
            self.sender.map(Facet::Sender),
            self.maker_asset.clone().map(Facet::MakerAsset),
            self.taker_asset.clone().map(Facet::TakerAsset),
            self.trader_asset.clone().map(Facet::TraderAsset),
            self.maker.map(Facet::Maker),
            self.taker.map(Facet::Taker),
            self.trader.map(Facet::Trader),
            self.fee_recipient.map(Facet::FeeRecipient),
        ];
        facets.into_iter().flatten()
    }
}
