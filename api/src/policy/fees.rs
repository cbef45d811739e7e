//! The least fees. v1 and v2 pay them in the Exchange's token, v3 in an asset that the order names, and v4 in the taker's.

use sra_projector::View;
use sra_protocol::{Address, Bytes, Order, U256, Version, asset};

use super::Policy;
use crate::{
    FieldError,
    error::{ADDRESS_NOT_SUPPORTED, OUT_OF_RANGE},
    wire::Names,
};

const BASIS_POINTS: u64 = 10_000;
const FEE_ASSET_FIELDS: [&str; 2] = ["makerFeeAssetData", "takerFeeAssetData"];

/// The fields and data of the assets that a v3 order pays fees in.
pub(crate) fn fee_assets(order: &Order) -> impl Iterator<Item = (&'static str, &[u8])> {
    let maker_fee_asset = order.maker_fee_asset();
    let taker_fee_asset = order.taker_fee_asset();
    let fees = FEE_ASSET_FIELDS
        .into_iter()
        .zip([maker_fee_asset, taker_fee_asset])
        .zip([order.maker_fee, order.taker_fee]);
    fees.filter(|(_, fee)| order.version == Version::V3 && !fee.is_zero())
        .map(|(asset, _)| asset)
}

impl Policy {
    pub(super) fn has_fees(&self) -> bool {
        !(self.maker_fee | self.taker_fee).is_zero()
    }

    pub(super) fn fee_token(&self, view: &View) -> Option<Address> {
        self.fee_token.or_else(|| {
            view.exchanges()
                .iter()
                .map(|exchange| exchange.fee_token)
                .find(|token| !token.is_zero())
        })
    }

    /// The maker's and the taker's. An error where the policy has fees that this version cannot pay.
    fn least_fees(&self, order: &Order, view: &View) -> Result<[U256; 2], &'static str> {
        match (order.version, self.taker_token_fee_bps) {
            (Version::V4, Some(rate)) => Ok([
                U256::ZERO,
                order
                    .taker_amount
                    .saturating_mul(U256::from(rate))
                    .div_ceil(U256::from(BASIS_POINTS)),
            ]),
            (Version::V4, None) if self.has_fees() => {
                Err("this relayer charges fees, and its policy has no taker_token_fee_bps for v4")
            }
            (Version::V3, _) if self.has_fees() && self.fee_token(view).is_none() => {
                Err("this relayer charges fees, and its policy has no fee_token for v3")
            }
            _ => Ok([self.maker_fee, self.taker_fee]),
        }
    }

    /// The least taker's fee of v2 and v3, and its asset.
    pub(crate) fn usual_taker_fee(&self, view: &View) -> (U256, Bytes) {
        (
            self.taker_fee,
            self.fee_token(view)
                .map(asset::erc20_data)
                .unwrap_or_default(),
        )
    }

    /// Fills in the fields that are the relayer's to choose.
    pub(crate) fn complete(&self, order: Order, view: &View) -> Order {
        let [maker_fee, taker_fee] = self.least_fees(&order, view).unwrap_or_default();
        let asset = self
            .fee_token(view)
            .map(asset::erc20_data)
            .unwrap_or_default();
        let [maker_fee_asset, taker_fee_asset] =
            [maker_fee, taker_fee].map(|fee| if fee.is_zero() { &[][..] } else { &asset });
        let fee_recipient = self.fee_recipients.first().copied();
        let sender = self.sender_for(order.version);
        let order = Order {
            fee_recipient: fee_recipient.unwrap_or_default(),
            sender: sender.unwrap_or_default(),
            maker_fee,
            taker_fee,
            ..order
        };
        let chain_id = view.terms(order.exchange).map_or(0, |terms| terms.chain_id);
        order
            .with_chain_id(chain_id)
            .with_fee_assets(maker_fee_asset, taker_fee_asset)
    }

    pub(super) fn check_fees(&self, order: &Order, view: &View, errors: &mut Vec<FieldError>) {
        let taker_field = Names::of(order.version).taker_fee;
        let least = match self.least_fees(order, view) {
            Ok(least) => least,
            Err(reason) => return errors.push(FieldError::new(taker_field, OUT_OF_RANGE, reason)),
        };
        for ((field, fee), least) in [
            ("makerFee", order.maker_fee),
            (taker_field, order.taker_fee),
        ]
        .into_iter()
        .zip(least)
        {
            if fee < least {
                errors.push(FieldError::new(
                    field,
                    OUT_OF_RANGE,
                    format!("the fee must be at least {least}"),
                ));
            }
        }
        for (field, data) in fee_assets(order) {
            let is_demanded = !least[usize::from(field == FEE_ASSET_FIELDS[1])].is_zero();
            if let Some(token) = self
                .fee_token(view)
                .filter(|token| is_demanded && *data != *asset::erc20_data(*token))
            {
                errors.push(FieldError::new(
                    field,
                    ADDRESS_NOT_SUPPORTED,
                    format!("the fee must be paid in token {token:#x}"),
                ));
            }
        }
    }
}
