//! A candidate for the quote, and the rule for which of two is better.

use super::{
    offer::Offer,
    request::Target,
    result::{Fill, Quote},
    room::{COST_OF_ALL_ROOM, TRANSACTION_ROOM},
};

/// A quote, with what is needed to compare it with another.
#[derive(Clone, Default)]
pub(super) struct Proposal<'a> {
    /// The fills and their totals.
    pub quote: Quote<'a>,
    /// The room that the fills take together.
    room_taken: u32,
    /// One of the fills has a fee in a third asset above the relayer's own.
    has_third_asset_fee: bool,
}

impl<'a> Proposal<'a> {
    /// Adds a fill of `offer` that takes `room`, and returns whether it did. It leaves out a fill
    /// that brings nothing or overflows the totals.
    pub fn add(&mut self, offer: &Offer, fill: Fill<'a>, room: u32) -> bool {
        if fill.bought.is_zero() {
            return false;
        }
        let Some(sold) = self.quote.sold.checked_add(fill.sold) else {
            return false;
        };
        let Some(bought) = self.quote.bought.checked_add(fill.bought) else {
            return false;
        };

        self.quote.sold = sold;
        self.quote.bought = bought;
        self.quote.fills.push(fill);
        self.room_taken += room;
        self.has_third_asset_fee |= offer.has_third_asset_fee;
        true
    }

    /// Returns whether a taker with this target would rather have this quote than `other`.
    pub fn beats(&self, other: &Self, target: Target) -> bool {
        // A fee in a third asset is paid only where there is no other way to the target.
        if other.has_third_asset_fee && self.is_complete_without_third_asset_fee() {
            return true;
        }
        if self.has_third_asset_fee && other.is_complete_without_third_asset_fee() {
            return false;
        }

        // A buyer wants its whole amount first, and then the lowest cost.
        if target.is_purchase() {
            match (self.quote.is_complete, other.quote.is_complete) {
                (true, true) => return self.sold_with_gas() < other.sold_with_gas(),
                (true, false) => return true,
                (false, true) => return false,
                (false, false) => {}
            }
        }

        // A seller wants to get the most, and so does a buyer whose amount cannot be had.
        let gain = self.bought_after_gas() - other.bought_after_gas();
        if gain == 0.0 {
            return self.quote.sold < other.quote.sold;
        }
        gain > 0.0
    }

    /// Returns the room that the transaction has left for more fills.
    pub fn room_left(&self) -> u32 {
        TRANSACTION_ROOM - self.room_taken
    }

    /// Returns the share of the trade that the gas of the fills counts as.
    pub fn gas_share(&self) -> f64 {
        COST_OF_ALL_ROOM * f64::from(self.room_taken) / f64::from(TRANSACTION_ROOM)
    }

    fn is_complete_without_third_asset_fee(&self) -> bool {
        self.quote.is_complete && !self.has_third_asset_fee
    }

    fn sold_with_gas(&self) -> f64 {
        f64::from(self.quote.sold) * (1.0 + self.gas_share())
    }

    fn bought_after_gas(&self) -> f64 {
        f64::from(self.quote.bought) * (1.0 - self.gas_share())
    }
}
