//! An order as a taker sees it: what a fill costs and brings, with its fee.

use std::cmp::Ordering;

use sra_protocol::{Bytes, Exchange, U256, U512, compare_ratios};

use super::{Fill, QuoteRequest, Target};
use crate::state::order::OrderRecord;

/// The asset that the taker's fee is paid in.
#[derive(Clone, Copy, PartialEq)]
enum FeeIn {
    Sold,
    Bought,
    /// The relayer knows no price for a third asset, so such a fee is not part of the order's price.
    Third,
}

#[derive(Clone)]
pub(super) struct Offer<'a> {
    pub record: &'a OrderRecord,
    /// The taker's fee over a complete fill.
    fee: U256,
    fee_asset: Bytes,
    fee_in: FeeIn,
    /// What is sold and what is bought over a complete fill.
    pub price: (U256, U256),
    /// The fee is in a third asset and above the relayer's own, so a good price may hide a bad deal.
    pub has_third_asset_fee: bool,
}

/// Returns the largest amount up to `most` that `holds` for. It must hold up to some amount, and for none above.
pub(super) fn largest(most: U256, holds: impl Fn(U256) -> bool) -> U256 {
    if holds(most) {
        return most;
    }
    let mut low = U256::ZERO;
    let mut high = most;
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if holds(middle) {
            low = middle;
        } else {
            high = middle - U256::ONE;
        }
    }
    low
}

impl<'a> Offer<'a> {
    /// Returns `None` when the fee takes all that the order brings, or the amounts overflow.
    pub fn of(
        record: &'a OrderRecord,
        exchange: &Exchange,
        request: &QuoteRequest,
    ) -> Option<Self> {
        let order = &record.order;
        let fee = order.taker_fee_due_from(request.filler.taker);
        let [_, fee_asset] = if fee.is_zero() {
            Default::default()
        } else {
            order.fee_assets(exchange.fee_token)
        };
        let (fee_in, price) = if fee_asset == order.taker_asset {
            (
                FeeIn::Sold,
                (order.taker_amount.checked_add(fee)?, order.maker_amount),
            )
        } else if fee_asset == order.maker_asset {
            (
                FeeIn::Bought,
                (
                    order.taker_amount,
                    order
                        .maker_amount
                        .checked_sub(fee)
                        .filter(|left| !left.is_zero())?,
                ),
            )
        } else {
            (FeeIn::Third, (order.taker_amount, order.maker_amount))
        };
        let (usual_fee, usual_asset) = &request.usual_fee;
        let is_usual = fee.is_zero() || (fee <= *usual_fee && fee_asset == *usual_asset);
        let has_third_asset_fee = fee_in == FeeIn::Third && !is_usual;
        Some(Self {
            record,
            fee,
            fee_asset,
            fee_in,
            price,
            has_third_asset_fee,
        })
    }

    pub fn compare_price(&self, other: &Self) -> Ordering {
        compare_ratios(self.price, other.price)
    }

    /// Returns the price for comparisons that need not be exact.
    pub fn rough_price(&self) -> f64 {
        f64::from(self.price.0) / f64::from(self.price.1)
    }

    pub fn fill(&self, taker_amount: U256) -> Fill<'a> {
        let (sold, bought) = self.moves(taker_amount);
        let maker_amount = self.share(self.record.order.maker_amount, taker_amount);
        let fee = self.share(self.fee, taker_amount);
        Fill {
            entry: self.record,
            taker_amount,
            maker_amount,
            fee,
            fee_asset: self.fee_asset.clone(),
            sold,
            bought,
        }
    }

    /// Returns what a fill takes from the taker, and what the taker is left with.
    pub fn moves(&self, taker_amount: U256) -> (U256, U256) {
        let paid = self.share(self.record.order.maker_amount, taker_amount);
        let fee = self.share(self.fee, taker_amount);
        match self.fee_in {
            FeeIn::Sold => (taker_amount.saturating_add(fee), paid),
            FeeIn::Bought => (taker_amount, paid.saturating_sub(fee)),
            FeeIn::Third => (taker_amount, paid),
        }
    }

    /// Returns how far a fill takes the taker towards its target.
    pub fn progress(&self, target: Target, taker_amount: U256) -> U256 {
        let (sold, bought) = self.moves(taker_amount);
        target.progress(sold, bought)
    }

    /// Returns about the taker amount that meets `target` alone, whatever the order has left.
    pub fn amount_for(&self, target: Target) -> U256 {
        let whole = target.progress(self.price.0, self.price.1);
        let product: U512 = target.amount().widening_mul(self.record.order.taker_amount);
        product
            .checked_div(U512::from(whole))
            .unwrap_or_default()
            .saturating_to()
    }

    /// Whether the order can be filled for any part of `target`, to within a ten-thousandth.
    ///
    /// One that cannot may be counted on for the last part of a quote, and then deliver much less.
    pub fn is_divisible(&self, target: Target) -> bool {
        let amount = self.amount_for(target);
        amount >= U256::from(10_000)
            && self
                .record
                .order
                .rounds_freely_from(amount / U256::from(1_000))
    }

    fn share(&self, whole: U256, taker_amount: U256) -> U256 {
        if whole.is_zero() || taker_amount == self.record.order.taker_amount {
            return whole;
        }
        let product: U512 = whole.widening_mul(taker_amount);
        product
            .checked_div(U512::from(self.record.order.taker_amount))
            .unwrap_or_default()
            .saturating_to()
    }
}
