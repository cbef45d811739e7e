//! A *draft*: one Exchange's quote in exact amounts, as it grows order by order.
//!
//! An amount *settles* if the maker's remaining funds cover it and the Exchange accepts its
//! rounding error. If an amount settles, a smaller one may still fail, since its rounding error can
//! be larger. That is why each amount here goes through [`FundsLeft::fillable`], which rounds it
//! down to one that settles.

use sra_protocol::U256;

use super::{
    offer::{Amounts, Offer},
    price::Price,
    proposal::Proposal,
    request::Target,
    result::Quote,
    room::DUST_SHARE,
};
use crate::query::{funds_left::FundsLeft, view::View};

/// Where the Exchange refuses the amount that buys just enough, up to this many units more are
/// tried.
const MAX_EXCESS_UNITS: u64 = 8;

/// A draft keeps at most this many *overshoots* (endings that buy more than is wanted), since
/// finding each one takes a search.
const MAX_OVERSHOOTS: usize = 8;

/// A sale is complete if less than this share is left, which is too little to be worth another
/// fill.
const NEGLIGIBLE_REST: f64 = 3.0 * DUST_SHARE;

/// A quote under construction. It fills each offer that it is given as far as the target needs.
#[derive(Clone)]
pub(super) struct QuoteDraft<'a> {
    /// The fills so far.
    proposal: Proposal<'a>,
    target: Target,
    max_price: Option<Price>,
    /// The makers' funds after the fills so far.
    funds: FundsLeft<'a>,
    /// The amount that is left to sell is too small to buy one unit from any later offer.
    is_spent: bool,
    /// Other ways to end a purchase, each with an order that only settles for more than is wanted.
    overshoots: Vec<Proposal<'a>>,
}

impl<'a> QuoteDraft<'a> {
    /// Starts a draft without fills.
    pub fn new(view: &'a View, target: Target, max_price: Option<Price>) -> Self {
        Self {
            proposal: Proposal::default(),
            target,
            max_price,
            funds: FundsLeft::with_margin(view),
            is_spent: false,
            overshoots: Vec::new(),
        }
    }

    /// Returns the fills so far, and their totals.
    pub fn quote(&self) -> &Quote<'a> {
        &self.proposal.quote
    }

    /// Returns the makers' funds after the fills so far.
    pub fn funds(&self) -> &FundsLeft<'a> {
        &self.funds
    }

    /// Returns the room that the transaction has left for more fills.
    pub fn room_left(&self) -> u32 {
        self.proposal.room_left()
    }

    /// Returns the share of the trade that the gas of the fills so far counts as.
    pub fn gas_share(&self) -> f64 {
        self.proposal.gas_share()
    }

    /// Returns whether the draft takes no more offers, however much room it has.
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

        let available = self.settling_amount(offer, offer.fillable_alone());
        let dust_limit = f64::from(self.quote().bought) * DUST_SHARE;
        if f64::from(offer.amounts(available).bought) < dust_limit {
            return;
        }

        match self.rest() {
            Target::Sell(rest) => self.sell(rest, offer, available, room),
            Target::Buy(rest) => self.buy(rest, offer, available, room),
        }
    }

    /// Returns the best way to end the draft. A purchase may buy more than is wanted, where that
    /// costs less.
    pub fn finish(&self) -> Proposal<'a> {
        let mut best = self.proposal.clone();

        if let Target::Sell(amount) = self.target {
            let rest = self.rest().amount();
            if f64::from(rest) < f64::from(amount) * NEGLIGIBLE_REST {
                best.quote.is_complete = true;
            }
        }

        for overshoot in &self.overshoots {
            if overshoot.beats(&best, self.target) {
                best = overshoot.clone();
            }
        }
        best
    }

    /// Sells up to `rest` to an offer that can be filled for the taker amount `available`.
    fn sell(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        let affordable = largest_where(available, |amount| offer.amounts(amount).sold <= rest);
        let amount = self.acceptable_amount(offer, affordable);
        let is_added = self.add_fill(offer, amount, room);

        // If the taker's amount limited the fill, and the order did not, only rounding is left.
        let sold_all_it_could = is_added && amount == affordable && affordable < available;
        let rest_for_one_unit = Amounts {
            sold: self.rest().amount(),
            bought: U256::ONE,
        };
        let rest_buys_a_unit = rest_for_one_unit.compare_price(offer.complete_fill).is_ge();

        self.is_spent = sold_all_it_could || !rest_buys_a_unit;
        self.proposal.quote.is_complete = self.is_spent && !self.quote().fills.is_empty();
    }

    /// Buys `rest`, or as much as it can, from an offer that can be filled for the taker amount
    /// `available`.
    fn buy(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        let needed = self.amount_that_buys(rest, offer, available);
        let amount = self.within_max_price(offer, needed);

        let order_has_more = amount < available;
        if order_has_more && offer.amounts(amount).bought < rest {
            self.add_overshoot(rest, offer, available, room);
        }

        self.add_fill(offer, amount, room);
        self.proposal.quote.is_complete = self.rest().amount().is_zero();
    }

    /// Returns the least taker amount that settles and brings `wanted` or a few units more. If
    /// there is none, it returns the largest that settles and brings less.
    fn amount_that_buys(&self, wanted: U256, offer: &Offer, available: U256) -> U256 {
        if offer.amounts(available).bought < wanted {
            return available;
        }

        let least_amount_for = |bought: U256| {
            let buys_less = |amount| offer.amounts(amount).bought < bought;
            largest_where(available, buys_less).saturating_add(U256::ONE)
        };

        // One unit more is always tried, and beyond that a thousandth of the amount at most.
        let thousandth: u64 = (wanted / U256::from(1_000)).saturating_to();
        let max_excess = thousandth.saturating_add(1).min(MAX_EXCESS_UNITS);
        for excess in 0..=max_excess {
            let amount = least_amount_for(wanted.saturating_add(U256::from(excess)));
            if amount <= available && self.settling_amount(offer, amount) == amount {
                return amount;
            }
        }

        self.settling_amount(offer, least_amount_for(wanted).min(available))
    }

    /// Keeps, as another way to end the purchase, the smallest fill of the offer that settles and
    /// buys `rest` or more. The draft itself goes on with a smaller fill.
    fn add_overshoot(&mut self, rest: U256, offer: &Offer<'a>, available: U256, room: u32) {
        if self.overshoots.len() == MAX_OVERSHOOTS {
            return;
        }

        let falls_short = |limit| {
            let amount = self.acceptable_amount(offer, limit);
            offer.amounts(amount).bought < rest
        };
        let limit = largest_where(available, falls_short)
            .saturating_add(U256::ONE)
            .min(available);
        if falls_short(limit) {
            return;
        }

        let fill = offer.fill(self.acceptable_amount(offer, limit));
        let mut overshoot = self.proposal.clone();
        overshoot.quote.is_complete = true;
        let is_added = overshoot.add(offer, fill, room);
        if is_added {
            self.overshoots.push(overshoot);
        }
    }

    /// Adds a fill and spends its maker's funds. Returns whether the fill was made.
    fn add_fill(&mut self, offer: &Offer<'a>, taker_amount: U256, room: u32) -> bool {
        let is_added = self.proposal.add(offer, offer.fill(taker_amount), room);
        if is_added {
            self.funds.spend(offer.record, taker_amount);
        }
        is_added
    }

    /// Rounds a taker amount down to one that settles and is within the taker's price bound.
    fn acceptable_amount(&self, offer: &Offer, limit: U256) -> U256 {
        self.within_max_price(offer, self.settling_amount(offer, limit))
    }

    /// Returns the largest taker amount up to `limit` that settles after the fills so far.
    fn settling_amount(&self, offer: &Offer, limit: U256) -> U256 {
        self.funds.fillable(offer.record, limit)
    }

    /// Returns `amount` if its fill is within the taker's price bound.
    ///
    /// Rounding makes a partial fill a little dearer than its order. If that passes the bound, this
    /// returns the next lower amount that needs no rounding, or zero.
    fn within_max_price(&self, offer: &Offer, amount: U256) -> U256 {
        let Some(max_price) = self.max_price else {
            return amount;
        };
        if offer.fill(amount).price() <= max_price {
            return amount;
        }

        // At each multiple of this step, the maker's amount and the fee are whole numbers.
        let order = &offer.record.order;
        let common_divisor = order
            .taker_amount
            .gcd(order.maker_amount.gcd(order.taker_fee));
        let step = order.taker_amount / common_divisor;

        let lower_amount = self.settling_amount(offer, amount - amount % step);
        if offer.fill(lower_amount).price() <= max_price {
            lower_amount
        } else {
            U256::ZERO
        }
    }
}

/// Returns the largest amount up to `limit` for which `predicate` is true, by binary search.
///
/// The predicate must be true up to some amount, and false above it.
fn largest_where(limit: U256, predicate: impl Fn(U256) -> bool) -> U256 {
    if predicate(limit) {
        return limit;
    }

    let mut low = U256::ZERO;
    let mut high = limit;
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if predicate(middle) {
            low = middle;
        } else {
            high = middle - U256::ONE;
        }
    }
    low
}
