//! One Exchange's quote, as it grows order by order.

use sra_protocol::{Address, U256, compare_ratios};

use super::{MAX_QUOTE_FILLS, Offer, Quote, Target};
use crate::{View, funds_left::FundsLeft};

/// Where the Exchange refuses the amount that buys just enough, this many units more are tried.
const MAX_EXCESS_UNITS: u64 = 8;
/// Bounds the searches for a larger amount that settles.
const MAX_OVERSHOOTS: usize = 8;

pub(super) struct Draft<'a> {
    pub exchange: Address,
    pub quote: Quote<'a>,
    target: Target,
    funds: FundsLeft<'a>,
    /// What is left to sell buys nothing at the prices to come.
    is_spent: bool,
    has_odd_fee: bool,
    /// Other ways to end it: with an order that only settles for more than is wanted. Each has its `has_odd_fee`.
    overshoots: Vec<(Quote<'a>, bool)>,
}

/// The largest amount up to `most` that `holds` for. It must hold up to some amount, and for none above.
fn largest(most: U256, holds: impl Fn(U256) -> bool) -> U256 {
    let (mut low, mut high) = (if holds(most) { most } else { U256::ZERO }, most);
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if holds(middle) { low = middle } else { high = middle - U256::ONE }
    }
    low
}

impl<'a> Draft<'a> {
    pub fn new(view: &'a View, exchange: Address, target: Target) -> Self {
        Self {
            exchange,
            quote: Quote::default(),
            target,
            funds: FundsLeft::new(view),
            is_spent: false,
            has_odd_fee: false,
            overshoots: Vec::new(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.quote.is_complete || self.is_spent || self.quote.fills.len() == MAX_QUOTE_FILLS
    }

    pub fn take(&mut self, offer: &Offer<'a>) {
        if self.is_done() {
            return;
        }
        let (available, left) = (self.funds.fillable(offer.entry, offer.entry.standing.fillable), self.left());
        match self.target {
            Target::Sell(_) => {
                let affordable = largest(available, |amount| offer.moves(amount).0 <= left);
                let amount = self.funds.fillable(offer.entry, affordable);
                let takes_all_it_can = self.add(offer, amount) && amount == affordable && affordable < available;
                let buys_a_unit = compare_ratios((self.left(), U256::ONE), offer.price).is_ge();
                self.is_spent = takes_all_it_can || !buys_a_unit;
                self.quote.is_complete = self.is_spent && !self.quote.fills.is_empty();
            }
            Target::Buy(_) => {
                let amount = self.amount_that_buys(left, offer, available);
                if amount < available && offer.moves(amount).1 < left {
                    self.note_overshoot(offer, available);
                }
                self.add(offer, amount);
                self.quote.is_complete = self.left().is_zero();
            }
        }
    }

    fn note_overshoot(&mut self, offer: &Offer<'a>, available: U256) {
        if self.overshoots.len() == MAX_OVERSHOOTS {
            return;
        }
        let falls_short = |most| offer.moves(self.funds.fillable(offer.entry, most)).1 < self.left();
        let most = largest(available, falls_short).saturating_add(U256::ONE).min(available);
        let mut quote = Quote { is_complete: true, ..self.quote.clone() };
        if !falls_short(most) && quote.add(offer.fill(self.funds.fillable(offer.entry, most))) {
            self.overshoots.push((quote, self.has_odd_fee || offer.has_odd_fee));
        }
    }

    /// Buys more than is wanted where that costs less than what the later orders ask for the rest.
    pub fn finish(mut self) -> Self {
        for (quote, has_odd_fee) in std::mem::take(&mut self.overshoots) {
            if !self.quote.is_complete || (has_odd_fee, quote.sold) < (self.has_odd_fee, self.quote.sold) {
                (self.quote, self.has_odd_fee) = (quote, has_odd_fee);
            }
        }
        self
    }

    /// Of the target.
    fn left(&self) -> U256 {
        match self.target {
            Target::Sell(amount) => amount.saturating_sub(self.quote.sold),
            Target::Buy(amount) => amount.saturating_sub(self.quote.bought),
        }
    }

    /// The least taker amount that settles and brings `wanted`, or else the largest that settles and brings less.
    fn amount_that_buys(&self, wanted: U256, offer: &Offer, available: U256) -> U256 {
        if offer.moves(available).1 < wanted {
            return available;
        }
        let least_for =
            |wanted: U256| largest(available, |amount| offer.moves(amount).1 < wanted).saturating_add(U256::ONE);
        // One unit more, and beyond that a thousandth of the amount at most.
        let excesses = 0..=MAX_EXCESS_UNITS.min((wanted / U256::from(1_000)).saturating_to::<u64>().saturating_add(1));
        let mut amounts = excesses.map(|excess| least_for(wanted.saturating_add(U256::from(excess))));
        let settles = |amount: &U256| *amount <= available && self.funds.fillable(offer.entry, *amount) == *amount;
        amounts.find(settles).unwrap_or_else(|| self.funds.fillable(offer.entry, least_for(wanted).min(available)))
    }

    /// Returns whether the fill was worth making.
    fn add(&mut self, offer: &Offer<'a>, taker_amount: U256) -> bool {
        let is_added = self.quote.add(offer.fill(taker_amount));
        if is_added {
            self.has_odd_fee |= offer.has_odd_fee;
            self.funds.spend(offer.entry, taker_amount);
        }
        is_added
    }

    /// A complete quote beats any other. Of two that are not, the one that comes closer wins.
    pub fn beats(&self, other: &Self) -> bool {
        let is_cheaper =
            || compare_ratios((self.quote.sold, self.quote.bought), (other.quote.sold, other.quote.bought)).is_lt();
        match (self.quote.is_complete, other.quote.is_complete) {
            (true, true) if self.has_odd_fee != other.has_odd_fee => other.has_odd_fee,
            (true, true) => is_cheaper(),
            (false, false) => self.left() < other.left() || (self.left() == other.left() && is_cheaper()),
            (is_complete, _) => is_complete,
        }
    }

    /// Whether it would beat a complete quote if all that it lacks came at the price of `last`. That need not be exact.
    pub fn may_beat(&self, complete: &Self, last: &Offer) -> bool {
        let price = f64::from(last.price.0) / f64::from(last.price.1);
        let (sold, bought, left) = (f64::from(self.quote.sold), f64::from(self.quote.bought), f64::from(self.left()));
        let best_price = match self.target {
            Target::Sell(_) => (sold + left) / (bought + left / price),
            Target::Buy(_) => (sold + left * price) / (bought + left),
        };
        best_price < f64::from(complete.quote.sold) / f64::from(complete.quote.bought)
    }
}
