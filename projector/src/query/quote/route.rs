//! The search for the best quote on one Exchange. A transaction goes to one Exchange, so each has its own route.

use sra_protocol::Address;

use super::{QuoteOptions, Target, draft::Draft, offer::Offer, shortlist::Shortlist};

/// Once the target can be met, the route looks at this many more orders for each fill, for one that replaces several.
const LOOKAHEAD_PER_FILL: usize = 10;

/// The point at which the offers that were seen became enough for the target.
struct Sufficiency {
    /// The price of the offer that made them enough.
    price: f64,
    /// About how many fills the quote takes with those offers.
    fill_count: usize,
    /// How many more of the book's orders the route looks at.
    lookahead_left: usize,
}

pub(super) struct Route<'a> {
    pub exchange: Address,
    /// The fills that were settled on before this pass over the book.
    start: Draft<'a>,
    /// Takes every offer as it comes. That gives the best amounts, unless the transaction runs out of room.
    by_price: Draft<'a>,
    /// Whether `by_price` has had to pass over an offer for lack of room.
    is_crowded: bool,
    shortlist: Shortlist<'a>,
    sufficiency: Option<Sufficiency>,
    /// What all offers so far would sell and buy together, if the transaction had room for them.
    all_sold: f64,
    all_bought: f64,
}

impl<'a> Route<'a> {
    pub fn continuing(exchange: Address, start: Draft<'a>) -> Self {
        Self {
            exchange,
            by_price: start.clone(),
            is_crowded: false,
            shortlist: Shortlist::for_rest_of(&start),
            sufficiency: None,
            all_sold: f64::from(start.quote().sold),
            all_bought: f64::from(start.quote().bought),
            start,
        }
    }

    /// Takes the next offer in the order of prices.
    pub fn consider(&mut self, offer: &Offer<'a>, options: &QuoteOptions) {
        let stated = offer.record.standing.fillable;
        if let Some(sufficiency) = &self.sufficiency {
            let average_fill = self.shortlist.wanted() / sufficiency.fill_count as u128;
            if self.shortlist.size_of(offer, stated) <= average_fill + average_fill / 2 {
                return;
            }
        }
        let room = options.room_taken_by(offer.record);
        self.is_crowded |= !self.by_price.is_done() && room > self.by_price.room_left();
        self.by_price.take(offer, room);
        self.shortlist.consider(offer, room);
        let (sold, bought) = offer.moves(stated);
        self.all_sold += f64::from(sold);
        self.all_bought += f64::from(bought);

        let has_exact_quote = self.by_price.is_done() || self.is_crowded;
        let buys_nothing = self.by_price.is_done() && self.by_price.quote().fills.is_empty();
        if self.sufficiency.is_none()
            && (buys_nothing || has_exact_quote && self.shortlist.covers_target())
        {
            let fill_count = self.shortlist.fill_count().max(1);
            let lookahead_left = (fill_count - 1) * LOOKAHEAD_PER_FILL;
            self.sufficiency = Some(Sufficiency {
                price: offer.rough_price(),
                fill_count,
                lookahead_left,
            });
        }
    }

    /// Returns a price at which this Exchange can meet the target, if one is known yet.
    pub fn sufficient_price(&self) -> Option<f64> {
        self.sufficiency
            .as_ref()
            .map(|sufficiency| sufficiency.price)
    }

    /// Whether orders at `next_price` or dearer may improve this route enough to matter.
    ///
    /// Each call stands for one more order of the book.
    pub fn wants_more(&mut self, next_price: f64, price_to_beat: f64, target: Target) -> bool {
        if let Some(sufficiency) = &mut self.sufficiency {
            // A dearer order can only help by saving gas.
            let may_save_gas = next_price <= sufficiency.price * (1.0 + self.by_price.gas_share());
            let is_looking = sufficiency.lookahead_left > 0;
            sufficiency.lookahead_left = sufficiency.lookahead_left.saturating_sub(1);
            return may_save_gas && is_looking;
        }
        let wanted = f64::from(target.amount());
        let best_possible_price = match target {
            Target::Sell(_) => {
                let rest = (wanted - self.all_sold).max(0.0);
                (self.all_sold + rest) / (self.all_bought + rest / next_price)
            }
            Target::Buy(_) => {
                let rest = (wanted - self.all_bought).max(0.0);
                (self.all_sold + rest * next_price) / (self.all_bought + rest)
            }
        };
        best_possible_price < price_to_beat
    }

    /// Returns the better of the two drafts: the one that went by price, and the one of the chosen candidates.
    pub fn best_draft(&self, target: Target) -> Draft<'a> {
        let mut chosen = self.start.clone();
        for candidate in self.shortlist.choose() {
            chosen.take(&candidate.offer, candidate.room);
        }
        if chosen.finish().beats(&self.by_price.finish(), target) {
            chosen
        } else {
            self.by_price.clone()
        }
    }

    /// Whether the choice of orders had to rest on sizes that some of them may not deliver.
    pub fn may_be_misled(&self) -> bool {
        self.is_crowded && self.shortlist.has_indivisible_offer()
    }
}
