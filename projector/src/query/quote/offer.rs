//! An *offer*: an order as a taker sees it, with what a fill costs and brings after the taker's
//! fee.

use std::cmp::Ordering;

use sra_protocol::{Bytes, Exchange, Order, U256, U512, compare_ratios};

use super::{
    request::{QuoteRequest, Target},
    result::Fill,
};
use crate::state::order::OrderRecord;

/// A divisible order needs at least this taker amount for the target, so that one unit more or
/// less is no more than a ten-thousandth.
const LEAST_DIVISIBLE_AMOUNT: u64 = 10_000;

/// A divisible order settles for any amount from one part in this many of the target on.
const DIVISIBLE_PARTS: u64 = 1_000;

/// What a taker sells and what it buys. Their ratio is a price.
#[derive(Clone, Copy)]
pub(super) struct Amounts {
    /// What leaves the taker.
    pub sold: U256,
    /// What the taker keeps.
    pub bought: U256,
}

impl Amounts {
    /// Returns the amounts of a complete fill of the order, without any fee.
    pub fn before_fees(order: &Order) -> Self {
        Self {
            sold: order.taker_amount,
            bought: order.maker_amount,
        }
    }

    /// Compares the two prices exactly. The lesser price is the better one for the taker.
    pub fn compare_price(self, other: Self) -> Ordering {
        compare_ratios((self.sold, self.bought), (other.sold, other.bought))
    }

    /// Returns the price for comparisons that need not be exact.
    pub fn rough_price(self) -> f64 {
        f64::from(self.sold) / f64::from(self.bought)
    }

    /// Returns whichever of the two amounts counts towards the target.
    pub fn towards(self, target: Target) -> U256 {
        match target {
            Target::Sell(_) => self.sold,
            Target::Buy(_) => self.bought,
        }
    }
}

/// The asset that the taker's fee is paid in.
#[derive(Clone, Copy, PartialEq)]
enum FeeAsset {
    /// The fee adds to what the taker sells.
    Sold,
    /// The fee comes off what the taker buys.
    Bought,
    /// The relayer knows no price for a third asset, so the fee is not part of the order's price.
    Third,
}

/// An order together with the fee that one particular taker owes for it.
#[derive(Clone)]
pub(super) struct Offer<'a> {
    /// The order.
    pub record: &'a OrderRecord,
    /// What a complete fill sells and buys, with the fee. This gives the offer's price.
    pub complete_fill: Amounts,
    /// The fee is in a third asset and above the relayer's own, so a good price may hide a bad
    /// deal.
    pub has_third_asset_fee: bool,
    /// The taker's fee for a complete fill.
    fee: U256,
    fee_asset: Bytes,
    fee_in: FeeAsset,
}

impl<'a> Offer<'a> {
    /// Returns `None` when the fee takes all that the order brings, or the amounts overflow.
    pub fn new(
        record: &'a OrderRecord,
        exchange: &Exchange,
        request: &QuoteRequest,
    ) -> Option<Self> {
        let order = &record.order;
        let fee = order.taker_fee_due_from(request.filler.taker);
        let fee_asset = if fee.is_zero() {
            Bytes::new()
        } else {
            order.resolve_fee_assets(exchange.fee_token).taker
        };

        let fee_in = if fee_asset == order.taker_asset {
            FeeAsset::Sold
        } else if fee_asset == order.maker_asset {
            FeeAsset::Bought
        } else {
            FeeAsset::Third
        };

        let mut complete_fill = Amounts::before_fees(order);
        match fee_in {
            FeeAsset::Sold => complete_fill.sold = complete_fill.sold.checked_add(fee)?,
            FeeAsset::Bought if fee >= complete_fill.bought => return None,
            FeeAsset::Bought => complete_fill.bought -= fee,
            FeeAsset::Third => {}
        }

        let (usual_fee, usual_asset) = &request.usual_fee;
        let is_within_usual_fee = fee <= *usual_fee && fee_asset == *usual_asset;
        let is_usual = fee.is_zero() || is_within_usual_fee;
        Some(Self {
            record,
            complete_fill,
            has_third_asset_fee: fee_in == FeeAsset::Third && !is_usual,
            fee,
            fee_asset,
            fee_in,
        })
    }

    /// Returns the taker amount that the order can be filled for, if no other fill uses its
    /// maker's funds.
    pub fn fillable_alone(&self) -> U256 {
        self.record.standing.fillable
    }

    /// Returns the offer's price for comparisons that need not be exact.
    pub fn rough_price(&self) -> f64 {
        self.complete_fill.rough_price()
    }

    /// Returns the fill of `taker_amount`, as a quote shows it.
    pub fn fill(&self, taker_amount: U256) -> Fill<'a> {
        let Amounts { sold, bought } = self.amounts(taker_amount);
        Fill {
            entry: self.record,
            taker_amount,
            maker_amount: self.pro_rata(self.record.order.maker_amount, taker_amount),
            fee: self.pro_rata(self.fee, taker_amount),
            fee_asset: self.fee_asset.clone(),
            sold,
            bought,
        }
    }

    /// Returns what a fill of `taker_amount` takes from the taker, and what the taker is left with.
    pub fn amounts(&self, taker_amount: U256) -> Amounts {
        let mut sold = taker_amount;
        let mut bought = self.pro_rata(self.record.order.maker_amount, taker_amount);
        let fee = self.pro_rata(self.fee, taker_amount);
        match self.fee_in {
            FeeAsset::Sold => sold = sold.saturating_add(fee),
            FeeAsset::Bought => bought = bought.saturating_sub(fee),
            FeeAsset::Third => {}
        }
        Amounts { sold, bought }
    }

    /// Returns about the taker amount that meets `target` alone, whatever the order has left.
    pub fn taker_amount_for(&self, target: Target) -> U256 {
        mul_div(
            target.amount(),
            self.record.order.taker_amount,
            self.complete_fill.towards(target),
        )
    }

    /// Returns whether the order can be filled for any part of `target`, to within a
    /// ten-thousandth.
    ///
    /// An Exchange refuses amounts whose rounding error is too large, so some orders settle only in
    /// large steps. The search may count on such an order for the last part of a quote, and the
    /// order then delivers much less.
    pub fn is_divisible(&self, target: Target) -> bool {
        let taker_amount = self.taker_amount_for(target);
        if taker_amount < U256::from(LEAST_DIVISIBLE_AMOUNT) {
            return false;
        }
        let smallest_part = taker_amount / U256::from(DIVISIBLE_PARTS);
        self.record.order.passes_rounding_check_from(smallest_part)
    }

    /// Returns the part of `whole` that falls to a fill of `taker_amount`, rounded down as the
    /// Exchange does.
    fn pro_rata(&self, whole: U256, taker_amount: U256) -> U256 {
        let order = &self.record.order;
        if whole.is_zero() || taker_amount == order.taker_amount {
            return whole;
        }
        mul_div(whole, taker_amount, order.taker_amount)
    }
}

/// Returns `value * numerator / denominator`, rounded down. It saturates, and gives zero for a
/// denominator of zero.
fn mul_div(value: U256, numerator: U256, denominator: U256) -> U256 {
    let product: U512 = value.widening_mul(numerator);
    product
        .checked_div(U512::from(denominator))
        .unwrap_or_default()
        .saturating_to()
}
