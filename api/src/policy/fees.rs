//! The least fees that an order must pay.
//!
//! v1 and v2 pay fees in their Exchange's token, v3 in an asset that the order names, and v4 in the
//! taker token.

use sra_projector::View;
use sra_protocol::{Address, Bytes, Order, U256, Version, asset};

use super::{
    order_fields::{Payer, fee_assets_in_use},
    terms::Policy,
};
use crate::{
    error::{ADDRESS_NOT_SUPPORTED, FieldError, OUT_OF_RANGE},
    wire::Names,
};

const BASIS_POINTS_IN_ONE: u64 = 10_000;

/// The least fees for one order.
#[derive(Default)]
struct MinFees {
    maker: U256,
    taker: U256,
}

impl MinFees {
    fn of(&self, payer: Payer) -> U256 {
        match payer {
            Payer::Maker => self.maker,
            Payer::Taker => self.taker,
        }
    }
}

impl Policy {
    /// Returns the token that fees are asked in: the configured one, or else that of an Exchange.
    pub(super) fn effective_fee_token(&self, view: &View) -> Option<Address> {
        if self.fee_token.is_some() {
            return self.fee_token;
        }
        let mut fee_tokens = view.exchanges().iter().map(|exchange| exchange.fee_token);
        fee_tokens.find(|token| !token.is_zero())
    }

    /// Returns the asset data of the fee token. It is empty if there is no such token.
    fn fee_asset(&self, view: &View) -> Bytes {
        let token = self.effective_fee_token(view);
        token.map(asset::erc20_data).unwrap_or_default()
    }

    /// Returns the least taker fee of v2 and v3, and the asset that it is paid in.
    pub(crate) fn usual_taker_fee(&self, view: &View) -> (U256, Bytes) {
        (self.taker_fee, self.fee_asset(view))
    }

    /// Returns the least fees for `order`, or the reason why its version has no way to pay them.
    fn min_fees(&self, order: &Order, view: &View) -> Result<MinFees, &'static str> {
        if order.version == Version::V4
            && let Some(rate) = self.taker_token_fee_bps
        {
            let scaled = order.taker_amount.saturating_mul(U256::from(rate));
            return Ok(MinFees {
                maker: U256::ZERO,
                taker: scaled.div_ceil(U256::from(BASIS_POINTS_IN_ONE)),
            });
        }
        if !self.has_flat_fees() {
            return Ok(MinFees::default());
        }

        match order.version {
            Version::V4 => {
                Err("this relayer charges fees, and its policy has no taker_token_fee_bps for v4")
            }
            Version::V3 if self.effective_fee_token(view).is_none() => {
                Err("this relayer charges fees, and its policy has no fee_token for v3")
            }
            _ => Ok(MinFees {
                maker: self.maker_fee,
                taker: self.taker_fee,
            }),
        }
    }

    /// Fills in the fields of a draft order that are the relayer's to choose.
    pub(crate) fn complete(&self, draft: Order, view: &View) -> Order {
        // If the version has no way to pay the fees, they stay 0 here. `check_fees` then refuses
        // the order with the reason.
        let fees = self.min_fees(&draft, view).unwrap_or_default();
        let order = Order {
            fee_recipient: self.fee_recipients.first().copied().unwrap_or_default(),
            sender: self.required_sender(draft.version).unwrap_or_default(),
            maker_fee: fees.maker,
            taker_fee: fees.taker,
            ..draft
        };

        let fee_asset = self.fee_asset(view);
        let asset_for = |fee: U256| -> &[u8] { if fee.is_zero() { &[] } else { &fee_asset } };
        let chain_id = view.terms(order.exchange).map_or(0, |terms| terms.chain_id);
        order
            .with_chain_id(chain_id)
            .with_fee_assets(asset_for(fees.maker), asset_for(fees.taker))
    }

    /// Checks that an order's fees are high enough, and are paid in the fee token.
    pub(super) fn check_fees(&self, order: &Order, view: &View, errors: &mut Vec<FieldError>) {
        let taker_fee_field = Names::of(order.version).taker_fee;
        let min_fees = match self.min_fees(order, view) {
            Ok(min_fees) => min_fees,
            Err(reason) => {
                errors.push(FieldError::new(taker_fee_field, OUT_OF_RANGE, reason));
                return;
            }
        };

        if order.maker_fee < min_fees.maker {
            errors.push(fee_too_low("makerFee", min_fees.maker));
        }
        if order.taker_fee < min_fees.taker {
            errors.push(fee_too_low(taker_fee_field, min_fees.taker));
        }

        for fee in fee_assets_in_use(order) {
            // A fee that the policy does not ask for may be paid in any asset.
            let is_asked_for = !min_fees.of(fee.payer).is_zero();
            if is_asked_for
                && let Some(token) = self.effective_fee_token(view)
                && *fee.asset != *asset::erc20_data(token)
            {
                let reason = format!("the fee must be paid in token {token:#x}");
                errors.push(FieldError::new(fee.field, ADDRESS_NOT_SUPPORTED, reason));
            }
        }
    }
}

fn fee_too_low(field: &'static str, min_fee: U256) -> FieldError {
    FieldError::new(
        field,
        OUT_OF_RANGE,
        format!("the fee must be at least {min_fee}"),
    )
}
