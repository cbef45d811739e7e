//! The Exchanges' arithmetic: what a fill pays, and which amounts they refuse for rounding or overflow.

use alloy_primitives::{U256, U512};

use crate::Order;

/// Only a quotient of about 1,000 or less can round too much, a fill has three of them, and each step of the search
/// lowers one. So this finds the largest amount, except in a v1 order whose taker amount is above 2^236.
pub const MAX_ROUNDING_STEPS: usize = 3_003;

/// What leaves the maker in one fill.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Payment {
    pub maker_amount: U256,
    pub maker_fee: U256,
}

/// A quotient is refused when `remainder / product` reaches `parts / whole`.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub parts: u64,
    pub whole: u64,
}

/// The factor `target / denominator`, applied as the contracts do it: multiply, then divide and round down.
#[derive(Clone, Copy)]
pub(crate) struct Ratio {
    pub target: U256,
    pub denominator: U256,
}

impl Ratio {
    /// Saturated.
    pub fn of(self, amount: U256) -> U256 {
        let product: U512 = amount.widening_mul(self.target);
        product
            .checked_div(U512::from(self.denominator))
            .map_or(U256::ZERO, |quotient| quotient.saturating_to())
    }

    /// The largest amount that comes to `result` or less, saturated.
    pub fn most_for(self, result: U256) -> U256 {
        let beyond = (U512::from(result) + U512::ONE) * U512::from(self.denominator);
        let most = beyond
            .saturating_sub(U512::ONE)
            .checked_div(U512::from(self.target));
        most.map_or(U256::MAX, |most| most.saturating_to())
    }

    /// `amount`, or if its product passes 2^256, the largest whose product does not.
    pub fn within_256_bits(self, amount: U256) -> U256 {
        if amount.checked_mul(self.target).is_some() {
            amount
        } else {
            U256::MAX / self.target
        }
    }

    /// `amount` if it is accepted. Otherwise a lower one, with only refused amounts between the two.
    pub fn towards_accepted(self, amount: U256, Tolerance { parts, whole }: Tolerance) -> U256 {
        let amount = self.within_256_bits(amount);
        let product = U512::from(amount * self.target);
        let whole = U512::from(whole);
        let parts = U512::from(parts);
        let Some(remainder) = product.checked_rem(U512::from(self.denominator)) else {
            return U256::ZERO;
        };
        let scaled = remainder * whole;
        if remainder.is_zero() || (scaled < product * parts && scaled <= U512::from(U256::MAX)) {
            return amount;
        }
        let exact = product - remainder;
        let most_within_tolerance = (exact * whole).saturating_sub(U512::ONE) / (whole - parts);
        let most_without_overflow = exact + U512::from(U256::MAX) / whole;
        (most_within_tolerance.min(most_without_overflow) / U512::from(self.target)).saturating_to()
    }
}

impl Order {
    /// What a fill of `taker_amount` takes from the maker, whether or not the Exchange accepts that amount.
    pub fn payment(&self, taker_amount: U256) -> Payment {
        let maker_amount = self.per_taker_unit(self.maker_amount).of(taker_amount);
        Payment {
            maker_amount,
            maker_fee: self.spec().maker_fee_paid(self, taker_amount, maker_amount),
        }
    }

    /// The largest taker amount up to `most` that the Exchange's arithmetic accepts and that pays something, or 0.
    pub fn largest_accepted(&self, mut most: U256) -> U256 {
        for _ in 0..MAX_ROUNDING_STEPS {
            let lower = self.spec().towards_accepted(self, most);
            if lower == most {
                return most;
            }
            most = lower;
        }
        U256::ZERO
    }

    /// The largest taker amount that pays `maker_amount` or less, saturated.
    pub fn most_paying(&self, maker_amount: U256) -> U256 {
        self.per_taker_unit(self.maker_amount)
            .most_for(maker_amount)
    }

    pub(crate) fn per_taker_unit(&self, target: U256) -> Ratio {
        Ratio {
            target,
            denominator: self.taker_amount,
        }
    }
}
