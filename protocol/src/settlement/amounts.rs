//! What a fill pays, and which taker amounts an Exchange accepts.
//!
//! A partial fill makes up to three payments in proportion to its taker amount: the maker amount,
//! the maker's fee and the taker's fee. Each payment is a quotient that is rounded down. Before v4,
//! an Exchange reverts if the rounding loses about 0.1% or more of a payment. v1 checks only the
//! maker amount, and v2 and v3 check all three payments.
//!
//! For example, an order sells 10 units for 100. A fill of 25 would buy 2.5 units, and rounding
//! that to 2 loses 20%, so the fill is refused. The largest accepted amount below 25 is 20.

use alloy_primitives::U256;

use crate::{order::model::Order, version::Version, versions::lookup::spec_of};

/// The most steps that [`Order::largest_accepted`] takes.
///
/// Only a payment of 0 to 1,000 units can lose 0.1% by rounding. That makes 1,001 values for each
/// of the three payments, and each step gets past one of them. So 3 × 1,001 steps are enough.
///
/// The exception is a v1 order whose taker amount is above 2^236. v1's check multiplies the
/// division's remainder, which is below the taker amount, by 10^6, or about 2^20. In such an order
/// that can overflow 256 bits, so v1 refuses large payments too, and the steps may run out.
pub const MAX_ROUNDING_STEPS: usize = 3_003;

/// A payment of this many units or more passes the rounding check of v1, v2 and v3. Rounding loses
/// less than 1 unit, which is less than 0.1% of 1,000.
const LEAST_SAFE_PAYMENT: u64 = 1_000;

/// What leaves the maker in one fill.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Payment {
    /// The amount of the maker asset.
    pub maker_amount: U256,
    /// The maker's fee.
    pub maker_fee: U256,
}

impl Order {
    /// Returns what a fill of `taker_amount` takes from the maker, even if the Exchange would
    /// refuse that amount.
    pub fn payment(&self, taker_amount: U256) -> Payment {
        let maker_amount = self.maker_per_taker().apply(taker_amount);
        let maker_fee = spec_of(self.version).maker_fee_paid(self, taker_amount, maker_amount);
        Payment {
            maker_amount,
            maker_fee,
        }
    }

    /// Returns the largest taker amount that buys `maker_amount` or less. The result is capped at
    /// `U256::MAX`.
    pub fn largest_taker_amount_for(&self, maker_amount: U256) -> U256 {
        self.maker_per_taker().largest_input_for(maker_amount)
    }

    /// Returns the largest taker amount up to `most` that the Exchange's arithmetic accepts and
    /// that buys something.
    ///
    /// Returns 0 if there is no such amount, and also if [`MAX_ROUNDING_STEPS`] steps have not
    /// found one. Either way the caller has no amount that is known to settle.
    pub fn largest_accepted(&self, most: U256) -> U256 {
        let spec = spec_of(self.version);
        let mut amount = most;
        for _ in 0..MAX_ROUNDING_STEPS {
            let lowered = spec.towards_accepted(self, amount);
            // `towards_accepted` leaves an accepted amount unchanged, and lowers any other.
            if lowered == amount {
                return amount;
            }
            amount = lowered;
        }
        U256::ZERO
    }

    /// Returns whether every fill of about `amount` or more passes the Exchange's rounding check.
    ///
    /// That is so if each of the order's payments is at least 1,000 units in a fill of `amount`.
    /// Otherwise the Exchange may accept only those amounts that divide almost evenly.
    pub fn passes_rounding_check_from(&self, amount: U256) -> bool {
        // v4 has no rounding check.
        if self.version == Version::V4 {
            return true;
        }

        // `total` is what a complete fill pays of one of the three payments.
        let rounds_safely = |total: U256| {
            if total.is_zero() {
                return true;
            }
            let payment = self.per_taker_unit(total).apply(amount);
            payment >= U256::from(LEAST_SAFE_PAYMENT)
        };
        rounds_safely(self.maker_amount)
            && rounds_safely(self.maker_fee)
            && rounds_safely(self.taker_fee)
    }
}
