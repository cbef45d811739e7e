//! An asset, flattened into the holdings that it moves and the conditions that it sets.
//!
//! A *holding* is one token as one proxy moves it. A *condition* is a StaticCall that must return
//! the expected data. A plain ERC20 asset has one holding and no condition.

use alloy_primitives::{Address, U256};

use crate::{
    asset::{self, Asset, AssetError, ProxyId},
    exchange::Exchange,
    query::{kind::QueryKind, state_query::StateQuery, transfer::Via},
    rules::Rules,
    status::holding::Holding,
    versions::lookup::spec_of,
};

/// What one unit of an asset moves, and what must hold for it to move.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Bundle {
    /// The asset's holdings. Each comes once, even if the asset data names it several times.
    pub parts: Vec<Part>,
    /// The asset's StaticCalls.
    pub conditions: Vec<StateQuery>,
}

/// One holding of a [`Bundle`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Part {
    pub holding: Holding,
    /// How many units of the holding one unit of the asset moves. It is never 0.
    pub units: U256,
}

impl Bundle {
    /// Decodes asset data, and fails if it is malformed or the Exchange cannot move it.
    pub fn decode(data: &[u8], exchange: &Exchange, rules: Rules) -> Result<Self, AssetError> {
        spec_of(exchange.version).check_asset(data)?;
        let asset = Asset::decode(data)?;

        // A bundle stays in memory, and most assets are one token, so no spare capacity is
        // reserved.
        let mut bundle = Self {
            parts: Vec::with_capacity(1),
            conditions: Vec::new(),
        };
        bundle.add_asset(asset, U256::ONE, exchange, rules)?;
        Ok(bundle)
    }

    /// Returns the state queries that ask whether each of the holdings can reach `recipient`.
    pub fn receipt_queries(&self, recipient: Address) -> impl Iterator<Item = StateQuery> {
        let parts = self.parts.iter();
        parts.map(move |part| part.holding.receipt_query(recipient))
    }

    /// Returns how many units of `holding` one unit of the asset moves, whoever receives them.
    pub fn units_of(&self, holding: &Holding) -> U256 {
        for part in &self.parts {
            let with_same_recipient = Holding {
                recipient: holding.recipient,
                ..part.holding
            };
            if with_same_recipient == *holding {
                return part.units;
            }
        }
        U256::ZERO
    }

    /// Makes `recipient` the account that every transfer of the asset is tried to.
    pub fn set_recipient(&mut self, recipient: Address) {
        for part in &mut self.parts {
            part.holding.recipient = Some(recipient);
        }
    }

    /// Returns the most units of the asset that one transfer can ask for.
    pub fn largest_transfer(&self) -> U256 {
        self.parts
            .iter()
            .map(|part| part.holding.largest_transfer() / part.units)
            .fold(U256::MAX, U256::min)
    }

    /// Adds `units` units of `asset`.
    fn add_asset(
        &mut self,
        asset: Asset,
        units: U256,
        exchange: &Exchange,
        rules: Rules,
    ) -> Result<(), AssetError> {
        let proxies = &exchange.proxies;
        let times_units = |amount: U256| units.checked_mul(amount).ok_or(AssetError::BadAmount);
        let holding = |token, spender, via| Holding {
            token,
            spender,
            via,
            rules,
            recipient: None,
        };

        match asset {
            Asset::Erc20 { token } => {
                let spender = require_proxy(proxies.erc20, asset::ERC20)?;
                let via = spec_of(exchange.version).erc20_via();
                self.add_holding(holding(token, spender, via), units)?;
            }
            Asset::Erc721 { token, id } => {
                let spender = require_proxy(proxies.erc721, asset::ERC721)?;
                let via = Via::Erc721Proxy { id };
                self.add_holding(holding(token, spender, via), units)?;
            }
            Asset::Erc1155 { token, items } => {
                let spender = require_proxy(proxies.erc1155, asset::ERC1155)?;
                for (id, value) in items {
                    let via = Via::Erc1155Proxy { id };
                    self.add_holding(holding(token, spender, via), times_units(value)?)?;
                }
            }
            Asset::Multi(nested) => {
                require_proxy(proxies.multi_asset, asset::MULTI_ASSET)?;
                for (amount, asset) in nested {
                    self.add_asset(asset, times_units(amount)?, exchange, rules)?;
                }
            }
            Asset::StaticCall {
                target,
                data,
                expected_hash,
            } => {
                require_proxy(proxies.static_call, asset::STATIC_CALL)?;
                let kind = QueryKind::StaticCall {
                    data,
                    expected_hash,
                };
                self.conditions.push(StateQuery::new(target, kind));
            }
        }
        Ok(())
    }

    fn add_holding(&mut self, holding: Holding, units: U256) -> Result<(), AssetError> {
        match self.parts.iter_mut().find(|part| part.holding == holding) {
            Some(part) => {
                part.units = part.units.checked_add(units).ok_or(AssetError::BadAmount)?;
            }
            None => self.parts.push(Part { holding, units }),
        }
        Ok(())
    }
}

fn require_proxy(proxy: Option<Address>, id: ProxyId) -> Result<Address, AssetError> {
    proxy.ok_or(AssetError::UnsupportedProxy(id))
}
