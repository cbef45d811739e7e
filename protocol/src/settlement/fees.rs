//! The fees that an Exchange really collects for an order, and how they rank orders in a book.

use std::cmp::Ordering;

use alloy_primitives::{Address, U256};

use crate::{
    order::model::Order,
    versions::{lookup::spec_of, spec::FeeAssets},
};

impl Order {
    /// Returns the fee that leaves the maker over a complete fill.
    ///
    /// It is 0 where the Exchange does not collect the order's `maker_fee`: in v1 if there is no
    /// fee recipient, and in v2 if the maker is the fee recipient.
    pub fn maker_fee_due(&self) -> U256 {
        spec_of(self.version).maker_fee_due(self)
    }

    /// Returns the fee that leaves the order's taker, or else any taker, over a complete fill.
    pub fn taker_fee_due(&self) -> U256 {
        self.taker_fee_due_from(self.taker)
    }

    /// Returns the fee that leaves `taker` over a complete fill. The zero address means any taker.
    pub fn taker_fee_due_from(&self, taker: Address) -> U256 {
        spec_of(self.version).taker_fee_due(self, taker)
    }

    /// Returns the share of [`Order::taker_fee_due`] that a fill of this taker amount pays.
    pub fn taker_fee_paid(&self, amount: U256) -> U256 {
        self.per_taker_unit(self.taker_fee_due()).apply(amount)
    }

    /// Returns the assets in which the fees are paid. `fee_token` is that of the order's Exchange.
    ///
    /// v1 and v2 charge both fees in `fee_token`, a v3 order names its assets, and v4 charges the
    /// taker in the taker token.
    pub fn resolve_fee_assets(&self, fee_token: Address) -> FeeAssets {
        spec_of(self.version).fee_assets(self, fee_token)
    }

    /// Compares two orders on one side of a book. The better one for a taker sorts first.
    ///
    /// The lower price comes first, then the lower fee, and then the sooner expiry.
    pub fn compare_in_book(&self, other: &Self) -> Ordering {
        self.compare_price(other)
            .then_with(|| spec_of(self.version).compare_fees(self, other))
            .then_with(|| self.expiration.cmp(&other.expiration))
    }
}
