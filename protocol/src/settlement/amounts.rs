//! What a fill pays, and which taker amounts an Exchange accepts.

use alloy_primitives::U256;

use crate::{order::model::Order, version::Version, versions::lookup::spec_of};

/// The most steps that [`Order::largest_accepted`] takes.
///
/// Only a quotient of about 1,000 or less can lose too much by rounding. A fill has three
/// quotients, and each step lowers one of them. So this many steps find the largest amount, except
/// in a v1 order whose taker amount is above 2^236.
pub const MAX_ROUNDING_STEPS: usize = 3_003;

/// v2 and v3 refuse a payment that loses a thousandth by rounding. One of this size never does.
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

    /// Returns the largest taker amount that buys `maker_amount` or less. It saturates.
    pub fn most_paying(&self, maker_amount: U256) -> U256 {
        self.maker_per_taker().largest_input_for(maker_amount)
    }

    /// Returns the largest taker amount up to `most` that the Exchange's arithmetic accepts and
    /// that buys something. Returns 0 if there is none.
    pub fn largest_accepted(&self, most: U256) -> U256 {
        let spec = spec_of(self.version);
        let mut amount = most;
        for _ in 0..MAX_ROUNDING_STEPS {
            let lowered = spec.towards_accepted(self, amount);
            if lowered == amount {
                return amount;
            }
            amount = lowered;
        }
        U256::ZERO
    }

    /// Returns whether the Exchange accepts any fill of about `amount` or more.
    ///
    /// If not, it accepts only those amounts that happen to round well.
    pub fn rounds_freely_from(&self, amount: U256) -> bool {
        if self.version == Version::V4 {
            return true;
        }

        let rounds_safely = |total: U256| {
            let payment = self.per_taker_unit(total);
            total.is_zero() || payment.apply(amount) >= U256::from(LEAST_SAFE_PAYMENT)
        };
        rounds_safely(self.maker_amount)
            && rounds_safely(self.maker_fee)
            && rounds_safely(self.taker_fee)
    }
}
