//! An order as a taker sees it: what a fill costs and brings, with its fee.

use std::cmp::Ordering;

use sra_protocol::{Bytes, Exchange, U256, U512, compare_ratios};

use super::{Fill, QuoteRequest};
use crate::Entry;

#[derive(Clone, Copy, PartialEq)]
enum FeeIn {
    Sold,
    Bought,
    /// It has no price here.
    Third,
}

pub(super) struct Offer<'a> {
    pub entry: &'a Entry,
    /// Over a complete fill.
    fee: U256,
    fee_asset: Bytes,
    fee_in: FeeIn,
    /// What is sold for what is bought, over a complete fill.
    pub price: (U256, U256),
    /// Its fee is in a third asset and above the relayer's own, so a good price may hide a bad deal.
    pub has_odd_fee: bool,
}

impl<'a> Offer<'a> {
    /// `None` when the fee takes all that the order brings, or the amounts overflow.
    pub fn of(entry: &'a Entry, exchange: &Exchange, request: &QuoteRequest) -> Option<Self> {
        let (order, fee) = (&entry.order, entry.order.taker_fee_due_from(request.filler.taker));
        let [_, fee_asset] = if fee.is_zero() { Default::default() } else { order.fee_assets(exchange.fee_token) };
        let (fee_in, price) = if fee_asset == order.taker_asset {
            (FeeIn::Sold, (order.taker_amount.checked_add(fee)?, order.maker_amount))
        } else if fee_asset == order.maker_asset {
            (FeeIn::Bought, (order.taker_amount, order.maker_amount.checked_sub(fee).filter(|left| !left.is_zero())?))
        } else {
            (FeeIn::Third, (order.taker_amount, order.maker_amount))
        };
        let (usual_fee, usual_asset) = &request.usual_fee;
        let is_usual = fee.is_zero() || (fee <= *usual_fee && fee_asset == *usual_asset);
        Some(Self { entry, fee, fee_asset, fee_in, price, has_odd_fee: fee_in == FeeIn::Third && !is_usual })
    }

    pub fn compare_price(&self, other: &Self) -> Ordering {
        compare_ratios(self.price, other.price)
    }

    pub fn fill(&self, taker_amount: U256) -> Fill<'a> {
        let (sold, bought) = self.moves(taker_amount);
        let (maker_amount, fee) =
            (self.share(self.entry.order.maker_amount, taker_amount), self.share(self.fee, taker_amount));
        Fill { entry: self.entry, taker_amount, maker_amount, fee, fee_asset: self.fee_asset.clone(), sold, bought }
    }

    /// What the taker sells, and what it is left with.
    pub fn moves(&self, taker_amount: U256) -> (U256, U256) {
        let (paid, fee) = (self.share(self.entry.order.maker_amount, taker_amount), self.share(self.fee, taker_amount));
        match self.fee_in {
            FeeIn::Sold => (taker_amount.saturating_add(fee), paid),
            FeeIn::Bought => (taker_amount, paid.saturating_sub(fee)),
            FeeIn::Third => (taker_amount, paid),
        }
    }

    fn share(&self, whole: U256, taker_amount: U256) -> U256 {
        let product: U512 = whole.widening_mul(taker_amount);
        product.checked_div(U512::from(self.entry.order.taker_amount)).unwrap_or_default().saturating_to()
    }
}
