//! A quote and its fills.

use sra_protocol::{Bytes, U256};

use super::price::Price;
use crate::state::order::OrderRecord;

/// One order's part in a [`Quote`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fill<'a> {
    /// The record of the order that is filled. The name is kept for compatibility, and elsewhere
    /// this is `record`.
    pub entry: &'a OrderRecord,
    /// The amount of the taker asset that is filled.
    pub taker_amount: U256,
    /// The amount of the maker asset that the maker pays for `taker_amount`.
    pub maker_amount: U256,
    /// The taker's fee.
    pub fee: U256,
    /// The asset of the taker's fee.
    pub fee_asset: Bytes,
    /// What the taker pays of the asset that it sells, with a fee in that asset.
    pub sold: U256,
    /// What the taker keeps of the asset that it buys, after a fee in that asset.
    pub bought: U256,
}

impl Fill<'_> {
    /// Returns what this fill sells for each unit that it buys.
    pub fn price(&self) -> Price {
        Price::of(self.sold, self.bought)
    }
}

/// The fills of one transaction.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Quote<'a> {
    /// The fills are all on one Exchange, and stand in the order of the transaction.
    pub fills: Vec<Fill<'a>>,
    /// The sum of what the fills sell.
    pub sold: U256,
    /// The sum of what the fills buy.
    pub bought: U256,
    /// The target is met, rounding aside.
    pub is_complete: bool,
    /// The search would have looked at more orders than it was allowed to.
    pub is_cut_short: bool,
}
