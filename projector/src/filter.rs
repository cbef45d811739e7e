//! The SRA order filters.

use sra_protocol::{Address, Bytes, Order, asset, asset::ProxyId};

use crate::listing::Facet;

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
}

impl Filter {
    pub fn matches(&self, order: &Order) -> bool {
        self.maker_proxy_id.is_none_or(|id| asset::proxy_id(&order.maker_asset) == Some(id))
            && self.taker_proxy_id.is_none_or(|id| asset::proxy_id(&order.taker_asset) == Some(id))
            && self.maker_asset_address.is_none_or(|token| asset::token_address(&order.maker_asset) == Some(token))
            && self.taker_asset_address.is_none_or(|token| asset::token_address(&order.taker_asset) == Some(token))
            && self.exchange.is_none_or(|exchange| order.exchange == exchange)
            && self.sender.is_none_or(|sender| order.sender == sender)
            && self.maker_asset.as_ref().is_none_or(|data| order.maker_asset == *data)
            && self.taker_asset.as_ref().is_none_or(|data| order.taker_asset == *data)
            && self.trader_asset.as_ref().is_none_or(|data| order.maker_asset == *data || order.taker_asset == *data)
            && self.maker.is_none_or(|maker| order.maker == maker)
            && self.taker.is_none_or(|taker| order.taker == taker)
            && self.trader.is_none_or(|trader| order.maker == trader || order.taker == trader)
            && self.fee_recipient.is_none_or(|recipient| order.fee_recipient == recipient)
    }

    pub(crate) fn facets(&self) -> impl Iterator<Item = Facet> {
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
