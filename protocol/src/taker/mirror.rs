//! Describes the taker's side of a fill as an order, so that it can be checked like a maker's.

use alloy_primitives::{Address, U256};

use crate::{order::model::Order, version::Version};

impl Order {
    /// Returns the opposite order, in which `taker` sells what it would pay to fill `amount`.
    ///
    /// The opposite order is fully funded exactly if `taker` can afford the fill. So the code that
    /// checks a maker's funds can check the taker's. `fee_token` is that of this order's Exchange.
    pub fn mirrored(&self, taker: Address, amount: U256, fee_token: Address) -> Self {
        // The result is a v3 order, because only in v3 can a maker's fee be in any asset.
        let mirror = Self {
            maker: taker,
            maker_asset: self.taker_asset.clone(),
            taker_asset: self.maker_asset.clone(),
            maker_amount: amount,
            taker_amount: self.payment(amount).maker_amount,
            maker_fee: self.taker_fee_paid(amount),
            ..Self::blank(Version::V3)
        };
        let taker_fee_asset = self.resolve_fee_assets(fee_token).taker;
        mirror.with_fee_assets(&taker_fee_asset, &[])
    }
}
