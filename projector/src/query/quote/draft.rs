//! One Exchange's quote in exact amounts, as it grows order by order.

use sra_protocol::{U256, compare_ratios};

use super::{
    Fill, Price, Quote, Target,
    offer::{Offer, largest},
    options::TRANSACTION_ROOM,
    selection::{COST_OF_ALL_ROOM, LEAST_WORTHWHILE_SHARE},
};
use crate::query::{funds_left::FundsLeft, view::View};

/// Where the Exchange refuses the amount that buys just enough, this many units more are tried.
const MAX_EXCESS_UNITS: u64 = 8;
/// Bounds the searches for a larger amount that settles.
const MAX_OVERSHOOTS: usize = 8;
/// A sale is complete if less than this share is left, which is too little to be worth another fill.
const NEGLIGIBLE_REST: f64 = 3.0 * LEAST_WORTHWHILE_SHARE;

/// A quote, with what is needed to compare it with another.
#[derive(Clone, Default)]
pub(super) struct Proposal<'a> {
    pub quote: Quote<'a>,
    room_taken: u32,
    has_third_asset_fee: bool,
}

impl<'a> Proposal<'a> {
    /// Leaves out a fill that brings nothing or overflows the totals, and returns false.
    fn add(&mut self, offer: &Offer, fill: Fill<'a>, room: u32) -> bool {
        let sold = self.quote.sold.checked_add(fill.sold);
        let bought = self.quote.bought.checked_add(fill.bought);
        let (Some(sold), Some(bought), false) = (sold, bought, fill.bought.is_zero()) else {
            return false;
        };
        self.quote.sold = sold;
        self.quote.bought = bought;
        self.quote.fills.push(fill);
        self.room_taken += room;
        self.has_third_asset_fee |= offer.has_third_asset_fee;
        true
    }

    /// Whether a taker with this target would rather have this quote than `other`.
    pub fn beats(&self, other: &Self, target: Target) -> bool {
        let is_purchase = matches!(target, Target::Buy(_));
        // A fee in a third asset is paid only where there is no other way to the target.
        if self.has_third_asset_fee != other.has_third_asset_fee {
            let without_fee = if self.has_third_asset_fee {
                other
            } else {
                self
            };
            if without_fee.quote.is_complete {
                return other.has_third_asset_fee;
            }
        }
        if is_purchase && self.quote.is_complete != other.quote.is_complete {
            return self.quote.is_complete;
        }
        if is_purchase && self.quote.is_complete {
            return self.cost_with_gas() < other.cost_with_gas();
        }
        let gain = self.yield_after_gas() - other.yield_after_gas();
        gain > 0.0 || (gain == 0.0 && self.quote.sold < other.quote.sold)
    }

    fn gas_share(&self) -> f64 {
        COST_OF_ALL_ROOM * f64::from(self.room_taken) / f64::from(TRANSACTION_ROOM)
    }

    fn cost_with_gas(&self) -> f64 {
        f64::from(self.quote.sold) * (1.0 + self.gas_share())
    }

    fn yield_after_gas(&self) -> f64 {
        f64::from(self.quote.bought) * (1.0 - self.gas_share())
    }
}

#[derive(Clone)]
pub(super) struct Draft<'a> {
    proposal: Proposal<'a>,
    target: Target,
    max_price: Option<Price>,
    funds: FundsLeft<'a>,
    /// What is left to sell buys nothing at the prices to come.
    is_spent: bool,
    /// Other ways to end a purchase, each with an order that only settles for more than is wanted.
    overshoots: Vec<Proposal<'a>>,
}

impl<'a> Draft<'a> {
    pub fn new(view: &'a View, target: Target, max_price: Option<Price>) -> Self {
        let funds = FundsLeft::with_margin(view);
        Self {
            proposal: Proposal::default(),
            target,
            max_price,
            funds,
            is_spent: false,
            overshoots: Vec::new(),
        }
    }

    pub fn quote(&self) -> &Quote<'a> {
        &self.proposal.quote
    }

    pub fn funds(&self) -> &FundsLeft<'a> {
        &self.funds
    }

    pub fn room_left(&self) -> u32 {
        TRANSACTION_ROOM - self.proposal.room_taken
    }

    /// Returns the share of the trade that the gas of the fills so far counts as.
    pub fn gas_share(&self) -> f64 {
        self.proposal.gas_share()
    }

    pub fn is_done(&self) -> bool {
        self.quote().is_complete || self.is_spent
    }

    /// Returns the part of the target that is not met yet.
    pub fn rest(&self) -> Target {
        match self.target {
            Target::Sell(amount) => Target::Sell(amount.saturating_sub(self.quote().sold)),
            Target::Buy(amount) => Target::Buy(amount.saturating_sub(self.quote().bought)),
        }
    }

    /// Fills as much of the offer as the target needs, if the transaction has `room` for it.
    pub fn take(&mut self, offer: &Offer<'a>, room: u32) {
        if self.is_done() || room > self.room_left() {
            return;
        }
        let available = self
            .funds
            .fillable(offer.record, offer.record.standing.fillable);
        let least_worthwhile = f64::from(self.quote().bought) * LEAST_WORTHWHILE_SHARE;
        if f64::from(offer.moves(available).1) < least_worthwhile {
            return;
        }
        match self.rest() {
            Target::Sell(rest) => self.sell(rest, offer, available, room),
            Target::Buy(rest) => self.buy(rest, offer, available, room),
        }
    }

    fn sell(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        let affordable = largest(available, |amount| offer.moves(amount).0 <= rest);
        let amount = self.within_max_price(offer, self.funds.fillable(offer.record, affordable));
        let is_added = self.add(offer, amount, room);
        let takes_all_it_can = is_added && amount == affordable && affordable < available;
        let buys_a_unit = compare_ratios((self.rest().amount(), U256::ONE), offer.price).is_ge();
        self.is_spent = takes_all_it_can || !buys_a_unit;
        self.proposal.quote.is_complete = self.is_spent && !self.quote().fills.is_empty();
    }

    fn buy(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        let amount = self.within_max_price(offer, self.amount_that_buys(rest, offer, available));
        if amount < available && offer.moves(amount).1 < rest {
            self.note_overshoot(rest, offer, available, room);
        }
        self.add(offer, amount, room);
        self.proposal.quote.is_complete = self.rest().amount().is_zero();
    }

    /// Rounding makes a partial fill a little dearer than its order. If that passes the taker's bound, this returns the
    /// next lower amount that needs no rounding, or zero.
    fn within_max_price(&self, offer: &Offer, amount: U256) -> U256 {
        let is_within = |amount| {
            self.max_price
                .is_none_or(|max_price| offer.fill(amount).price() <= max_price)
        };
        if is_within(amount) {
            return amount;
        }
        let order = &offer.record.order;
        let step = order.taker_amount
            / order
                .taker_amount
                .gcd(order.maker_amount.gcd(order.taker_fee));
        let lower = self.funds.fillable(offer.record, amount - amount % step);
        if is_within(lower) { lower } else { U256::ZERO }
    }

    fn note_overshoot(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        if self.overshoots.len() == MAX_OVERSHOOTS {
            return;
        }
        let settling = |most| self.within_max_price(offer, self.funds.fillable(offer.record, most));
        let falls_short = |most| offer.moves(settling(most)).1 < rest;
        let most = largest(available, falls_short)
            .saturating_add(U256::ONE)
            .min(available);
        let mut proposal = self.proposal.clone();
        proposal.quote.is_complete = true;
        if !falls_short(most) && proposal.add(offer, offer.fill(settling(most)), room) {
            self.overshoots.push(proposal);
        }
    }

    /// Returns the least taker amount that settles and brings `wanted`, or else the largest that settles and brings less.
    fn amount_that_buys(&self, wanted: U256, offer: &Offer, available: U256) -> U256 {
        if offer.moves(available).1 < wanted {
            return available;
        }
        let least_for = |wanted: U256| {
            largest(available, |amount| offer.moves(amount).1 < wanted).saturating_add(U256::ONE)
        };
        // One unit more is always tried, and beyond that a thousandth of the amount at most.
        let excesses = 0..=MAX_EXCESS_UNITS.min(
            (wanted / U256::from(1_000))
                .saturating_to::<u64>()
                .saturating_add(1),
        );
        let mut amounts =
            excesses.map(|excess| least_for(wanted.saturating_add(U256::from(excess))));
        let settles = |amount: &U256| {
            *amount <= available && self.funds.fillable(offer.record, *amount) == *amount
        };
        amounts.find(settles).unwrap_or_else(|| {
            self.funds
                .fillable(offer.record, least_for(wanted).min(available))
        })
    }

    /// Returns whether the fill was made.
    fn add(&mut self, offer: &Offer<'a>, taker_amount: U256, room: u32) -> bool {
        let is_added = self.proposal.add(offer, offer.fill(taker_amount), room);
        if is_added {
            self.funds.spend(offer.record, taker_amount);
        }
        is_added
    }

    /// Returns the best way to end the draft. A purchase may buy more than is wanted, where that costs less.
    pub fn finish(&self) -> Proposal<'a> {
        let mut best = self.proposal.clone();
        if let (Target::Sell(amount), Target::Sell(rest)) = (self.target, self.rest()) {
            best.quote.is_complete |= f64::from(rest) < f64::from(amount) * NEGLIGIBLE_REST;
        }
        for overshoot in &self.overshoots {
            if overshoot.beats(&best, self.target) {
                best = overshoot.clone();
            }
        }
        best
    }
}
