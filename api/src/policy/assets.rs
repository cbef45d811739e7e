//! Which assets an order may trade, and how much of them.

use sra_projector::View;
use sra_protocol::{
    Address, Obstacle, Order, U256,
    asset::{self, Asset},
};

use super::{
    order_fields::{Side, fee_assets_in_use, sides},
    terms::{AssetKind, DEFAULT_PRECISION, Policy, TokenRule},
};
use crate::error::{
    ADDRESS_NOT_SUPPORTED, FieldError, OUT_OF_RANGE, Refusal, UNSUPPORTED_OPTION, explain_obstacle,
};

/// The amounts in which an asset may be traded.
pub(crate) struct TradeLimits {
    /// The least amount of the asset that an order may trade.
    pub min_amount: U256,
    /// The greatest amount of the asset that an order may trade.
    pub max_amount: U256,
    /// The price precision that lists of pairs announce, in decimal places.
    pub precision: u8,
}

/// What an order uses an asset for.
#[derive(Clone, Copy)]
enum AssetRole {
    /// The maker or the taker gives the asset in the trade.
    Traded,
    /// A fee is paid in the asset.
    Fee {
        /// The token that the policy asks fees in. It is allowed here without being listed.
        fee_token: Option<Address>,
    },
}

impl Policy {
    /// Returns the limits of an asset. One that has no rule may be traded in any amount.
    pub(crate) fn trade_limits(&self, asset_data: &[u8]) -> TradeLimits {
        match self.rule_for_asset(asset_data) {
            Some(rule) => TradeLimits {
                min_amount: rule.min_amount,
                max_amount: rule.max_amount,
                precision: rule.precision,
            },
            None => TradeLimits {
                min_amount: U256::ZERO,
                max_amount: U256::MAX,
                precision: DEFAULT_PRECISION,
            },
        }
    }

    /// Checks that the fillable part of an order trades enough of each listed token.
    ///
    /// `fillable` is in the taker asset, and `obstacle` is what keeps more from being filled.
    pub(crate) fn check_fillable(
        &self,
        order: &Order,
        fillable: U256,
        obstacle: Option<Obstacle>,
    ) -> Result<(), FieldError> {
        if self.tokens.is_empty() {
            return Ok(());
        }

        let check_side = |side: Side, amount: U256| {
            let Some(rule) = self.rule_for_asset(side.asset) else {
                return Ok(());
            };
            if amount >= rule.min_fillable_amount {
                return Ok(());
            }

            let mut reason = format!(
                "at least {} of token {:#x} must be fillable, and {amount} is",
                rule.min_fillable_amount, rule.address
            );
            if let Some(obstacle) = obstacle {
                reason = format!("{reason}: {}", explain_obstacle(order, obstacle));
            }
            Err(FieldError::new(side.amount_field, OUT_OF_RANGE, reason).because(Refusal::Policy))
        };

        let [maker_side, taker_side] = sides(order);
        check_side(maker_side, order.payment(fillable).maker_amount)?;
        check_side(taker_side, fillable)
    }

    /// Checks the assets that an order trades or pays fees in, and the amounts that it trades.
    pub(super) fn check_assets(&self, order: &Order, view: &View, errors: &mut Vec<FieldError>) {
        let allows_every_asset =
            self.tokens.is_empty() && self.deny_tokens.is_empty() && self.asset_kinds.is_empty();
        if allows_every_asset {
            return;
        }

        for side in sides(order) {
            errors.extend(
                self.check_asset(side.asset_field, side.asset, AssetRole::Traded)
                    .err(),
            );
            errors.extend(self.check_amount(&side).err());
        }

        let fee_token = self.effective_fee_token(view);
        for fee in fee_assets_in_use(order) {
            errors.extend(
                self.check_asset(fee.field, fee.asset, AssetRole::Fee { fee_token })
                    .err(),
            );
        }
    }

    fn check_amount(&self, side: &Side) -> Result<(), FieldError> {
        let TradeLimits {
            min_amount,
            max_amount,
            ..
        } = self.trade_limits(side.asset);
        if (min_amount..=max_amount).contains(&side.amount) {
            return Ok(());
        }
        let reason = format!("the amount must be from {min_amount} to {max_amount}");
        Err(FieldError::new(side.amount_field, OUT_OF_RANGE, reason))
    }

    /// Checks every kind of asset and every token in `asset_data`, which may be a bundle.
    fn check_asset(
        &self,
        field: &'static str,
        asset_data: &[u8],
        role: AssetRole,
    ) -> Result<(), FieldError> {
        // Malformed data passes here, because the check of the order's terms says what is wrong.
        let Ok(asset) = Asset::decode(asset_data) else {
            return Ok(());
        };

        let proxy_ids = asset.proxy_ids();
        for kind in AssetKind::ALL {
            if proxy_ids.contains(&kind.proxy_id()) && !self.allows_kind(kind) {
                let reason = format!("{} assets are not traded here", kind.name());
                return Err(FieldError::new(field, UNSUPPORTED_OPTION, reason));
            }
        }

        let tokens = asset.tokens();
        for token in &tokens {
            if !self.allows_token(*token, role) {
                let reason = format!("token {token:#x} is not traded here");
                return Err(FieldError::new(field, ADDRESS_NOT_SUPPORTED, reason));
            }
        }

        // An asset with no token in it, such as a bare condition, must not slip past a token list.
        let needs_listed_token = matches!(role, AssetRole::Traded) && !self.tokens.is_empty();
        if needs_listed_token && tokens.is_empty() {
            let reason = "the asset must hold a token that is traded here";
            return Err(FieldError::new(field, ADDRESS_NOT_SUPPORTED, reason));
        }
        Ok(())
    }

    fn allows_kind(&self, kind: AssetKind) -> bool {
        self.asset_kinds.is_empty() || self.asset_kinds.contains(&kind)
    }

    fn allows_token(&self, token: Address, role: AssetRole) -> bool {
        if self.deny_tokens.contains(&token) {
            return false;
        }
        if self.tokens.is_empty() || self.rule_for_token(token).is_some() {
            return true;
        }
        match role {
            AssetRole::Fee { fee_token } => fee_token == Some(token),
            AssetRole::Traded => false,
        }
    }

    fn rule_for_asset(&self, asset_data: &[u8]) -> Option<&TokenRule> {
        self.rule_for_token(asset::token_address(asset_data)?)
    }

    fn rule_for_token(&self, token: Address) -> Option<&TokenRule> {
        self.tokens.iter().find(|rule| rule.address == token)
    }
}
