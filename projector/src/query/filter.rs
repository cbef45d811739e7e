//! The Standard Relayer API's filters on the fields of an order.

use sra_protocol::{Address, B256, Bytes, Order, U256, Version, asset, asset::ProxyId};

use crate::{index::Facet, state::order::StoredOrder};

/// Selects orders by their fields. An order has to match every field that is set.
///
/// The token filters of the API's v0 map to the `*_asset` fields, with ERC20 asset data.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Filter {
    /// The proxy id that the maker asset data starts with.
    pub maker_proxy_id: Option<ProxyId>,
    /// The proxy id that the taker asset data starts with.
    pub taker_proxy_id: Option<ProxyId>,
    /// The token contract of an ERC20, ERC721 or ERC1155 maker asset.
    pub maker_asset_address: Option<Address>,
    /// The token contract of an ERC20, ERC721 or ERC1155 taker asset.
    pub taker_asset_address: Option<Address>,
    /// The Exchange that settles the order.
    pub exchange: Option<Address>,
    /// The sender that the order names, which is zero if it allows any.
    pub sender: Option<Address>,
    /// The maker asset data.
    pub maker_asset: Option<Bytes>,
    /// The taker asset data.
    pub taker_asset: Option<Bytes>,
    /// The asset data on either side of the order.
    pub trader_asset: Option<Bytes>,
    /// The maker.
    pub maker: Option<Address>,
    /// The taker that the order names, which is zero if it allows any.
    pub taker: Option<Address>,
    /// Either the maker or the taker.
    pub trader: Option<Address>,
    /// The fee recipient.
    pub fee_recipient: Option<Address>,
    /// The order's hash. [`Filter::admits`] checks it, and [`Filter::matches`] does not.
    pub hash: Option<B256>,

    // The remaining fields have no index.
    /// The asset data of the maker's fee.
    pub maker_fee_asset: Option<Bytes>,
    /// The asset data of the taker's fee.
    pub taker_fee_asset: Option<Bytes>,
    /// The staking pool of a v4 order.
    pub pool: Option<B256>,
    /// Numeric fields, each with the value that it has to equal.
    pub numbers: Vec<(Number, U256)>,
    /// The maker asset data has to be one of these, unless the list is empty.
    pub maker_assets: Vec<Bytes>,
    /// The taker asset data has to be one of these, unless the list is empty.
    pub taker_assets: Vec<Bytes>,
}

/// A numeric field of an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Number {
    /// The amount that the maker sells.
    MakerAmount,
    /// The amount that the maker asks for.
    TakerAmount,
    /// The fee that the taker pays for the whole order.
    TakerFee,
    /// When the order expires, in Unix seconds.
    Expiration,
    /// The number that makes the order's hash unique.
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

/// Returns whether a filter field is unset, or equals the order's value.
fn allows<T: PartialEq>(wanted: &Option<T>, actual: &T) -> bool {
    wanted.as_ref().is_none_or(|wanted| wanted == actual)
}

/// Returns whether asset data has the proxy id and the token contract, as far as those are set.
fn allows_asset(proxy_id: Option<ProxyId>, token: Option<Address>, data: &Bytes) -> bool {
    proxy_id.is_none_or(|id| asset::proxy_id(data) == Some(id))
        && token.is_none_or(|token| asset::token_address(data) == Some(token))
}

/// Returns whether a list of alternatives is empty, or has the order's asset data.
fn allows_one_of(wanted: &[Bytes], actual: &Bytes) -> bool {
    wanted.is_empty() || wanted.contains(actual)
}

impl Filter {
    /// Returns whether an order passes every field of the filter except `hash`.
    pub fn matches(&self, order: &Order) -> bool {
        self.matches_maker_asset(&order.maker_asset)
            && self.matches_taker_asset(&order.taker_asset)
            && self.matches_trader_asset(order)
            && self.matches_addresses(order)
            && self.matches_fee_assets_and_pool(order)
            && self.matches_numbers(order)
    }

    /// Returns whether an order passes every field of the filter, including `hash`.
    pub fn admits(&self, stored: &StoredOrder) -> bool {
        allows(&self.hash, &stored.hash) && self.matches(&stored.order)
    }

    fn matches_maker_asset(&self, data: &Bytes) -> bool {
        allows_asset(self.maker_proxy_id, self.maker_asset_address, data)
            && allows(&self.maker_asset, data)
            && allows_one_of(&self.maker_assets, data)
    }

    fn matches_taker_asset(&self, data: &Bytes) -> bool {
        allows_asset(self.taker_proxy_id, self.taker_asset_address, data)
            && allows(&self.taker_asset, data)
            && allows_one_of(&self.taker_assets, data)
    }

    fn matches_trader_asset(&self, order: &Order) -> bool {
        allows(&self.trader_asset, &order.maker_asset)
            || allows(&self.trader_asset, &order.taker_asset)
    }

    fn matches_addresses(&self, order: &Order) -> bool {
        let has_trader = allows(&self.trader, &order.maker) || allows(&self.trader, &order.taker);
        has_trader
            && allows(&self.exchange, &order.exchange)
            && allows(&self.sender, &order.sender)
            && allows(&self.maker, &order.maker)
            && allows(&self.taker, &order.taker)
            && allows(&self.fee_recipient, &order.fee_recipient)
    }

    /// Whether the order's fee assets and pool match. Those fields have to be decoded from the
    /// order, so each is only read if it is asked for.
    fn matches_fee_assets_and_pool(&self, order: &Order) -> bool {
        if let Some(data) = &self.maker_fee_asset
            && *order.maker_fee_asset() != **data
        {
            return false;
        }
        if let Some(data) = &self.taker_fee_asset
            && *order.taker_fee_asset() != **data
        {
            return false;
        }
        self.pool.is_none_or(|pool| order.pool() == pool)
    }

    fn matches_numbers(&self, order: &Order) -> bool {
        self.numbers
            .iter()
            .all(|(number, value)| number.of(order) == *value)
    }

    /// Returns the maker asset and the taker asset, if the filter names both.
    pub(super) fn market(&self) -> Option<(&Bytes, &Bytes)> {
        self.maker_asset.as_ref().zip(self.taker_asset.as_ref())
    }

    /// Returns whether [`Filter::facets`] covers every field that is set.
    pub(super) fn is_fully_indexed(&self) -> bool {
        self.hash.is_none()
            && self.maker_fee_asset.is_none()
            && self.taker_fee_asset.is_none()
            && self.pool.is_none()
            && self.numbers.is_empty()
            && self.maker_assets.is_empty()
            && self.taker_assets.is_empty()
    }

    /// Returns the sets of listed orders whose intersection the indexed fields ask for.
    pub(super) fn facets(&self, version: Version) -> Vec<Facet> {
        let mut facets = self.facet_of_each_field();

        // Two common pairs of fields have one index for both.
        let wants_open = self.taker == Some(Address::ZERO) && self.sender == Some(Address::ZERO);
        if wants_open {
            facets.retain(|facet| !matches!(facet, Facet::Taker(_) | Facet::Sender(_)));
            facets.push(Facet::Open);
        }
        if let Some((maker_asset, taker_asset)) = self.market()
            && version.lists_by_hash()
        {
            facets.retain(|facet| !matches!(facet, Facet::MakerAsset(_) | Facet::TakerAsset(_)));
            facets.push(Facet::market(maker_asset, taker_asset));
        }
        facets
    }

    fn facet_of_each_field(&self) -> Vec<Facet> {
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
        facets.into_iter().flatten().collect()
    }
}
