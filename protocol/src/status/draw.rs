//! One of the maker's balances or allowances, and how much of an order it covers.
//!
//! A *draw* is such a balance or allowance, together with the rates at which a fill spends it.

use alloy_primitives::{U256, U512};

use crate::{
    order::model::Order,
    settlement::amounts::Payment,
    status::holding::{Cap, Holding},
    versions::lookup::spec_of,
};

/// A balance or an allowance that a fill draws on.
///
/// One token can be sold, bought and paid as the maker's fee in the same order, so a draw has a
/// rate for each of the three.
pub(super) struct Draw<'a> {
    /// The token.
    pub holding: &'a Holding,
    /// How much there is to draw on.
    pub available: Cap,
    /// The least amount that the token moves.
    pub least_transfer: U256,
    /// The units that are taken for each unit of the maker asset.
    pub per_sold: U256,
    /// The units that are taken for each unit of the maker's fee.
    pub per_fee: U256,
    /// The units that come in for each unit of the taker asset, before the fee is taken.
    pub per_bought: U256,
}

impl Draw<'_> {
    /// Returns whether there is nothing to draw on.
    pub fn is_empty(&self) -> bool {
        self.available.amount.is_zero()
    }

    /// Returns how many units a fill of `taker_amount` needs beforehand, given its payment.
    pub fn cost(&self, taker_amount: U256, payment: Payment) -> U512 {
        let sold: U512 = payment.maker_amount.widening_mul(self.per_sold);
        let fee: U512 = payment.maker_fee.widening_mul(self.per_fee);
        let bought: U512 = taker_amount.widening_mul(self.per_bought);
        sold.saturating_add(fee).saturating_sub(bought)
    }

    /// Returns the taker amount that the available funds cover, capped at `U256::MAX`.
    ///
    /// Funds that are half of what the whole order costs cover half of its taker amount.
    pub fn covered_taker_amount(&self, order: &Order) -> U256 {
        let available = self.available.amount;

        if self.pays_fee() {
            let whole_payment = Payment {
                maker_amount: order.maker_amount,
                maker_fee: order.maker_fee_due(),
            };
            let whole_cost = self.cost(order.taker_amount, whole_payment);
            return share_of_taker_amount(order, available, whole_cost);
        }

        let maker_amount = available / self.per_sold;
        if spec_of(order.version).funds_cover_rounded_payment() && !self.is_empty() {
            return order.largest_taker_amount_for(maker_amount);
        }
        share_of_taker_amount(order, maker_amount, U512::from(order.maker_amount))
    }

    /// Returns whether `payment` sends something, but less than the token moves.
    pub fn sends_too_little(&self, payment: Payment) -> bool {
        let sent = if self.pays_fee() {
            payment.maker_fee.saturating_mul(self.per_fee)
        } else {
            payment.maker_amount.saturating_mul(self.per_sold)
        };
        !sent.is_zero() && sent < self.least_transfer
    }

    fn pays_fee(&self) -> bool {
        !self.per_fee.is_zero()
    }
}

/// Returns `part / whole` of the order's taker amount. The result is `U256::MAX` if it overflows,
/// or if `whole` is 0.
fn share_of_taker_amount(order: &Order, part: U256, whole: U512) -> U256 {
    let product: U512 = part.widening_mul(order.taker_amount);
    match product.checked_div(whole) {
        Some(amount) => amount.saturating_to(),
        None => U256::MAX,
    }
}
