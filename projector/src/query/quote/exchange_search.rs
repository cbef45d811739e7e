//! The search for the best quote on one Exchange.

use sra_protocol::Address;

use super::{
    draft::QuoteDraft, offer::Offer, options::QuoteOptions, request::Target, shortlist::Shortlist,
};

/// Once the target can be met, the search looks at this many more orders for each further fill,
/// to find one that replaces several.
const LOOKAHEAD_PER_FILL: usize = 10;

/// Collects one Exchange's offers during a pass over the book, and says when it has seen enough.
pub(super) struct ExchangeSearch<'a> {
    /// The Exchange that the transaction would go to.
    pub exchange: Address,
    /// The fills that were settled on before this pass over the book.
    start: QuoteDraft<'a>,
    /// Takes every offer as it comes. That gives the best amounts, unless the transaction runs out
    /// of room.
    greedy: QuoteDraft<'a>,
    /// The greedy draft has had to pass over an offer for lack of room.
    ran_out_of_room: bool,
    /// The offers that may be part of a better quote than the greedy one.
    shortlist: Shortlist<'a>,
    /// This is `None` until the offers so far are enough for the target.
    lookahead: Option<Lookahead>,
    /// What all offers so far would sell together, if the transaction had room for them.
    total_sold: f64,
    /// What all offers so far would buy together, if the transaction had room for them.
    total_bought: f64,
}

/// The last phase of a search, in which the target can be met and only gas is left to save.
struct Lookahead {
    /// The price of the offer with which the offers became enough for the target.
    sufficient_price: f64,
    /// About how many fills the quote takes with those offers.
    fill_count: usize,
    /// How many more of the book's orders the search looks at.
    orders_left: usize,
}

impl<'a> ExchangeSearch<'a> {
    /// Starts a search for the part of the target that `start` has not met.
    pub fn new(exchange: Address, start: QuoteDraft<'a>) -> Self {
        Self {
            exchange,
            greedy: start.clone(),
            ran_out_of_room: false,
            shortlist: Shortlist::for_rest_of(&start),
            lookahead: None,
            total_sold: f64::from(start.quote().sold),
            total_bought: f64::from(start.quote().bought),
            start,
        }
    }

    /// Takes the next offer. Offers must come in the order of their prices.
    pub fn consider(&mut self, offer: &Offer<'a>, options: &QuoteOptions) {
        if self.is_too_small_to_save_gas(offer) {
            return;
        }

        let room = options.room_taken_by(offer.record);
        if !self.greedy.is_done() && room > self.greedy.room_left() {
            self.ran_out_of_room = true;
        }
        self.greedy.take(offer, room);
        self.shortlist.consider(offer, room);

        let amounts = offer.amounts(offer.fillable_alone());
        self.total_sold += f64::from(amounts.sold);
        self.total_bought += f64::from(amounts.bought);

        if self.lookahead.is_none() && self.has_enough_offers() {
            let fill_count = self.shortlist.fill_count().max(1);
            self.lookahead = Some(Lookahead {
                sufficient_price: offer.rough_price(),
                fill_count,
                orders_left: (fill_count - 1) * LOOKAHEAD_PER_FILL,
            });
        }
    }

    /// Returns a price at which this Exchange can meet the target, if one is known yet.
    pub fn sufficient_price(&self) -> Option<f64> {
        let lookahead = self.lookahead.as_ref()?;
        Some(lookahead.sufficient_price)
    }

    /// Returns whether orders at `next_price` or dearer may improve this search enough to matter.
    /// `price_to_beat` is the best price at which any Exchange can meet the target.
    ///
    /// Each call uses up one order of the lookahead.
    pub fn wants_more(&mut self, next_price: f64, price_to_beat: f64, target: Target) -> bool {
        let Some(lookahead) = &mut self.lookahead else {
            return self.best_possible_price(next_price, target) < price_to_beat;
        };
        if lookahead.orders_left == 0 {
            return false;
        }
        lookahead.orders_left -= 1;

        // A dearer order can only help by saving gas, so it may be dearer by that much at most.
        next_price <= lookahead.sufficient_price * (1.0 + self.greedy.gas_share())
    }

    /// Returns the better of two drafts: the greedy one, and the one of the offers that the
    /// knapsack solver chooses.
    pub fn best_draft(&self, target: Target) -> QuoteDraft<'a> {
        let mut chosen = self.start.clone();
        for candidate in self.shortlist.choose() {
            chosen.take(&candidate.offer, candidate.room);
        }

        if chosen.finish().beats(&self.greedy.finish(), target) {
            chosen
        } else {
            self.greedy.clone()
        }
    }

    /// Returns whether room was short and some candidates settle only in large steps. The solver
    /// may then have counted on amounts that those cannot deliver.
    pub fn relies_on_indivisible_offers(&self) -> bool {
        self.ran_out_of_room && self.shortlist.has_indivisible_offer()
    }

    /// During the lookahead, an offer is of use only if it can replace more than one fill. It has
    /// to be over one and a half times as large as the average fill.
    fn is_too_small_to_save_gas(&self, offer: &Offer) -> bool {
        let Some(lookahead) = &self.lookahead else {
            return false;
        };
        let average_fill = self.shortlist.target_size() / lookahead.fill_count as u128;
        let size = self.shortlist.size_of(offer, offer.fillable_alone());
        size <= average_fill + average_fill / 2
    }

    /// Returns whether dearer offers could not meet any more of the target than the offers so far.
    fn has_enough_offers(&self) -> bool {
        let target_buys_nothing = self.greedy.is_done() && self.greedy.quote().fills.is_empty();
        if target_buys_nothing {
            return true;
        }

        // The shortlist's sizes are estimates, so they count only once the greedy draft has ended.
        let greedy_has_ended = self.greedy.is_done() || self.ran_out_of_room;
        greedy_has_ended && self.shortlist.covers_target()
    }

    /// Returns the average price if all offers so far were filled, and the rest of the target were
    /// traded at `next_price`. No quote on this Exchange can have a better one.
    fn best_possible_price(&self, next_price: f64, target: Target) -> f64 {
        let wanted = f64::from(target.amount());
        match target {
            Target::Sell(_) => {
                let rest = (wanted - self.total_sold).max(0.0);
                (self.total_sold + rest) / (self.total_bought + rest / next_price)
            }
            Target::Buy(_) => {
                let rest = (wanted - self.total_bought).max(0.0);
                (self.total_sold + rest * next_price) / (self.total_bought + rest)
            }
        }
    }
}
