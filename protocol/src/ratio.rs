//! Multiplying by a fraction as the Exchanges do it, and the amounts that they refuse for rounding.

use std::cmp::Ordering;

use alloy_primitives::{U256, U512};

/// Compares two fractions exactly, by their 512-bit cross products.
///
/// Each fraction is a pair of its numerator and its denominator.
pub fn compare_ratios(left: (U256, U256), right: (U256, U256)) -> Ordering {
    let (left_numerator, left_denominator) = left;
    let (right_numerator, right_denominator) = right;

    let left_product: U512 = left_numerator.widening_mul(right_denominator);
    let right_product: U512 = right_numerator.widening_mul(left_denominator);
    left_product.cmp(&right_product)
}

/// How much a division may lose by rounding before an Exchange refuses it.
///
/// A division is refused when `remainder / dividend` reaches `parts / whole`. For example, 1 part
/// in 1,000 refuses a loss of 0.1% or more.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub parts: u64,
    pub whole: u64,
}

/// A fraction that is applied as the contracts apply it: multiply, then divide and round down.
#[derive(Clone, Copy)]
pub(crate) struct Ratio {
    pub numerator: U256,
    pub denominator: U256,
}

impl Ratio {
    /// Multiplies `amount` by the ratio. The result is capped at `U256::MAX`, and is 0 if the
    /// denominator is 0.
    pub fn apply(self, amount: U256) -> U256 {
        let product: U512 = amount.widening_mul(self.numerator);
        match product.checked_div(U512::from(self.denominator)) {
            Some(quotient) => quotient.saturating_to(),
            None => U256::ZERO,
        }
    }

    /// Returns the largest amount for which [`Ratio::apply`] gives `result` or less. The amount is
    /// capped at `U256::MAX`.
    pub fn largest_input_for(self, result: U256) -> U256 {
        let product_of_next_result =
            (U512::from(result) + U512::ONE) * U512::from(self.denominator);
        let largest_product = product_of_next_result.saturating_sub(U512::ONE);
        match largest_product.checked_div(U512::from(self.numerator)) {
            Some(amount) => amount.saturating_to(),
            None => U256::MAX,
        }
    }

    /// Lowers `amount` as far as is needed for its product with the numerator to fit 256 bits.
    pub fn cap_to_avoid_overflow(self, amount: U256) -> U256 {
        if amount.checked_mul(self.numerator).is_some() {
            amount
        } else {
            U256::MAX / self.numerator
        }
    }

    /// Takes one step in the search for an amount that an Exchange accepts.
    ///
    /// Returns `amount` if multiplying it by the ratio neither overflows nor loses too much by
    /// rounding. Otherwise it returns a lower amount, and all amounts between the two are refused.
    pub fn towards_accepted(self, amount: U256, tolerance: Tolerance) -> U256 {
        let amount = self.cap_to_avoid_overflow(amount);
        let product = U512::from(amount * self.numerator);
        let Some(remainder) = product.checked_rem(U512::from(self.denominator)) else {
            return U256::ZERO;
        };
        if remainder.is_zero() {
            return amount;
        }

        // The contracts' check multiplies the remainder by `whole`, which may overflow too.
        let whole = U512::from(tolerance.whole);
        let parts = U512::from(tolerance.parts);
        let scaled_remainder = remainder * whole;
        let is_within_tolerance = scaled_remainder < product * parts;
        let check_overflows = scaled_remainder > U512::from(U256::MAX);
        if is_within_tolerance && !check_overflows {
            return amount;
        }

        // Find the largest product with the same quotient whose remainder passes both tests. For a
        // product `p`, the remainder is `p - exact_product`. So it is within tolerance while
        // `(p - exact_product) * whole < p * parts`, or
        // `p < exact_product * whole / (whole - parts)`.
        let exact_product = product - remainder;
        let largest_within_tolerance =
            (exact_product * whole).saturating_sub(U512::ONE) / (whole - parts);
        let largest_without_overflow = exact_product + U512::from(U256::MAX) / whole;
        let largest_product = largest_within_tolerance.min(largest_without_overflow);
        (largest_product / U512::from(self.numerator)).saturating_to()
    }
}
