//! Which assets an order may trade, and how much of them.

use serde::Deserialize;
use sra_projector::View;
use sra_protocol::{
    Address, Bytes, Obstacle, Order, U256,
    asset::{self, Asset, ProxyId},
};

use super::{Policy, amount, fee_assets};
use crate::{
    FieldError, Refusal,
    error::explain_obstacle,
    error::{ADDRESS_NOT_SUPPORTED, OUT_OF_RANGE, UNSUPPORTED_OPTION},
    wire::Names,
};

const DEFAULT_PRECISION: u8 = 18;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AssetKind {
    #[serde(alias = "ERC20")]
    Erc20,
    #[serde(alias = "ERC721")]
    Erc721,
    #[serde(alias = "ERC1155")]
    Erc1155,
    #[serde(alias = "MultiAsset")]
    MultiAsset,
    #[serde(alias = "StaticCall")]
    StaticCall,
}

impl AssetKind {
    const ALL: [(Self, ProxyId, &str); 5] = [
        (Self::Erc20, asset::ERC20, "ERC20"),
        (Self::Erc721, asset::ERC721, "ERC721"),
        (Self::Erc1155, asset::ERC1155, "ERC1155"),
        (Self::MultiAsset, asset::MULTI_ASSET, "MultiAsset"),
        (Self::StaticCall, asset::STATIC_CALL, "StaticCall"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].2
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TokenRule {
    pub address: Address,
    /// How `asset_pairs` shows a token that is not ERC20.
    pub asset_data: Option<Bytes>,
    #[serde(default, deserialize_with = "amount::read")]
    pub min_amount: U256,
    #[serde(default = "largest_amount", deserialize_with = "amount::read")]
    pub max_amount: U256,
    /// How much of the token the fillable part of an order must trade, at admission.
    #[serde(default, deserialize_with = "amount::read")]
    pub min_fillable_amount: U256,
    #[serde(default = "default_precision")]
    pub precision: u8,
}

fn largest_amount() -> U256 {
    U256::MAX
}

fn default_precision() -> u8 {
    DEFAULT_PRECISION
}

impl TokenRule {
    pub(crate) fn listed_asset(&self) -> Bytes {
        self.asset_data
            .clone()
            .unwrap_or_else(|| asset::erc20_data(self.address))
    }
}

impl Policy {
    pub(super) fn validate_tokens(&self) -> Result<(), String> {
        for (index, token) in self.tokens.iter().enumerate() {
            let problem = if token.min_amount > token.max_amount {
                "its min_amount is above its max_amount"
            } else if token.min_fillable_amount > token.max_amount {
                "its min_fillable_amount is above its max_amount"
            } else if asset::token_address(&token.listed_asset()) != Some(token.address) {
                "its asset_data is of another contract"
            } else if self.tokens[..index]
                .iter()
                .any(|earlier| earlier.address == token.address)
            {
                "it is listed twice"
            } else {
                continue;
            };
            return Err(format!("token {:#x}: {problem}", token.address));
        }
        Ok(())
    }

    /// The least and the greatest amount, and the price precision.
    pub(crate) fn terms_of(&self, asset_data: &[u8]) -> (U256, U256, u8) {
        let rule = asset::token_address(asset_data).and_then(|address| self.rule(address));
        rule.map_or((U256::ZERO, U256::MAX, DEFAULT_PRECISION), |rule| {
            (rule.min_amount, rule.max_amount, rule.precision)
        })
    }

    /// `obstacle` is what keeps more than `fillable` from being filled.
    pub(crate) fn check_fillable(
        &self,
        order: &Order,
        fillable: U256,
        obstacle: Option<Obstacle>,
    ) -> Result<(), FieldError> {
        if self.tokens.is_empty() {
            return Ok(());
        }
        let amounts = [order.payment(fillable).maker_amount, fillable];
        for ((_, data, field, _), amount) in Names::of(order.version)
            .sides(order)
            .into_iter()
            .zip(amounts)
        {
            let rule = asset::token_address(data).and_then(|token| self.rule(token));
            let Some(TokenRule {
                address,
                min_fillable_amount,
                ..
            }) = rule.filter(|rule| amount < rule.min_fillable_amount)
            else {
                continue;
            };
            let why = obstacle.map_or(String::new(), |obstacle| {
                format!(": {}", explain_obstacle(order, obstacle))
            });
            let reason = format!(
                "at least {min_fillable_amount} of token {address:#x} must be fillable, and {amount} is{why}"
            );
            return Err(FieldError::new(field, OUT_OF_RANGE, reason).because(Refusal::Policy));
        }
        Ok(())
    }

    pub(super) fn check_assets(&self, order: &Order, view: &View, errors: &mut Vec<FieldError>) {
        if self.tokens.is_empty() && self.deny_tokens.is_empty() && self.asset_kinds.is_empty() {
            return;
        }
        for (asset_field, data, amount_field, amount) in Names::of(order.version).sides(order) {
            errors.extend(self.check_asset(asset_field, data, Role::Side).err());
            let (least, most, _) = self.terms_of(data);
            if !(least..=most).contains(&amount) {
                let reason = format!("the amount must be from {least} to {most}");
                errors.push(FieldError::new(amount_field, OUT_OF_RANGE, reason));
            }
        }
        let role = Role::Fee {
            token: self.fee_token(view),
        };
        errors.extend(
            fee_assets(order).filter_map(|(field, data)| self.check_asset(field, data, role).err()),
        );
    }

    /// Malformed data passes, since another check names what is wrong with it.
    fn check_asset(&self, field: &'static str, data: &[u8], role: Role) -> Result<(), FieldError> {
        let Ok(asset) = Asset::decode(data) else {
            return Ok(());
        };
        let tokens = asset.tokens();
        let ids = asset.proxy_ids();
        let is_left_out =
            |kind: &AssetKind| !self.asset_kinds.is_empty() && !self.asset_kinds.contains(kind);
        if let Some((.., name)) = AssetKind::ALL
            .iter()
            .find(|(kind, id, _)| ids.contains(id) && is_left_out(kind))
        {
            return Err(FieldError::new(
                field,
                UNSUPPORTED_OPTION,
                format!("{name} assets are not traded here"),
            ));
        }
        let is_listed = |token: Address| {
            self.tokens.is_empty()
                || self.rule(token).is_some()
                || role == Role::Fee { token: Some(token) }
        };
        if let Some(token) = tokens
            .iter()
            .find(|token| self.deny_tokens.contains(*token) || !is_listed(**token))
        {
            return Err(FieldError::new(
                field,
                ADDRESS_NOT_SUPPORTED,
                format!("token {token:#x} is not traded here"),
            ));
        }
        if role == Role::Side && tokens.is_empty() && !self.tokens.is_empty() {
            return Err(FieldError::new(
                field,
                ADDRESS_NOT_SUPPORTED,
                "the asset must hold a token that is traded here",
            ));
        }
        Ok(())
    }

    fn rule(&self, token: Address) -> Option<&TokenRule> {
        self.tokens.iter().find(|rule| rule.address == token)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Side,
    /// The token that fees are asked in needs no listing.
    Fee {
        token: Option<Address>,
    },
}
