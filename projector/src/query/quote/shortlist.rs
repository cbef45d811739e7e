//! The offers of one Exchange that may belong in the best quote.
//!
//! Offers arrive in the order of their prices. A new offer is *dominated* if the list has enough
//! earlier ones to fill a transaction, each of which takes the same room and is at least as large.
//! Any quote with the new offer could use one of those instead, at no worse a price. So a dominated
//! offer is left out, which keeps the knapsack problem small when the book is flooded.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use sra_protocol::U256;

use super::{
    draft::QuoteDraft,
    knapsack::{self, Item, Problem},
    offer::Offer,
    request::Target,
    room::{DUST_SHARE, MAX_QUOTE_FILLS},
};
use crate::query::funds_left::FundsLeft;

/// Sizes are added up as `u128`. Larger targets are scaled down to this many bits, so that the sums
/// do not overflow.
const SIZE_BITS: usize = 120;

/// An offer on the shortlist.
pub(super) struct Candidate<'a> {
    /// The offer.
    pub offer: Offer<'a>,
    /// The room that its fill takes.
    pub room: u32,
    /// How much of the target it can meet.
    size: u128,
}

/// The largest of the candidates that take the same room, and no more of them than fit into one
/// transaction.
#[derive(Default)]
struct LargestCandidates {
    /// The smallest size is at the top.
    sizes: BinaryHeap<Reverse<u128>>,
    /// The sum of the sizes that are not dust.
    total_size: u128,
}

/// The candidates for one Exchange's quote.
pub(super) struct Shortlist<'a> {
    /// The part of the taker's target that the candidates have to meet.
    target: Target,
    /// The number of low bits that are dropped to turn an amount into a size.
    shift: usize,
    /// The room that the transaction has for candidates.
    available_room: u32,
    /// A maker's funds go to its best-priced candidates. So any choice of candidates can be filled
    /// together.
    funds: FundsLeft<'a>,
    /// The candidates, in the order of their prices.
    candidates: Vec<Candidate<'a>>,
    /// The largest candidates, by the room that each one takes.
    largest_by_room: BTreeMap<u32, LargestCandidates>,
    /// The sum of the sizes of all candidates that are not dust.
    total_size: u128,
    /// The sum of the room of all candidates that are not dust.
    total_room: u32,
}

impl<'a> Shortlist<'a> {
    /// Starts an empty list for what `draft` still lacks.
    pub fn for_rest_of(draft: &QuoteDraft<'a>) -> Self {
        let target = draft.rest();
        Self {
            target,
            shift: target.amount().bit_len().saturating_sub(SIZE_BITS),
            available_room: draft.room_left(),
            funds: draft.funds().clone(),
            candidates: Vec::new(),
            largest_by_room: BTreeMap::new(),
            total_size: 0,
            total_room: 0,
        }
    }

    /// Returns the size of the target.
    pub fn target_size(&self) -> u128 {
        (self.target.amount() >> self.shift).to()
    }

    /// Returns how much of the target a fill meets. It is at least 1 for a fill that meets
    /// anything.
    pub fn size_of(&self, offer: &Offer, taker_amount: U256) -> u128 {
        let amount = offer.amounts(taker_amount).towards(self.target);
        let useful_amount = amount.min(self.target.amount());
        if useful_amount.is_zero() {
            return 0;
        }
        let size: u128 = (useful_amount >> self.shift).to();
        size.max(1)
    }

    /// Adds the offer, unless it is dominated.
    pub fn consider(&mut self, offer: &Offer<'a>, room: u32) {
        // The first check does without the maker's funds, which keeps a flood of small orders
        // cheap.
        let size_alone = self.size_of(offer, offer.fillable_alone());
        if !self.is_among_largest(size_alone, room) {
            return;
        }

        let taker_amount = self.usable_amount(offer);
        let size = self.size_of(offer, taker_amount);
        if !self.is_among_largest(size, room) {
            return;
        }

        self.funds.spend(offer.record, taker_amount);
        self.candidates.push(Candidate {
            offer: offer.clone(),
            room,
            size,
        });
        self.add_to_totals(size, room);
    }

    /// Returns whether some of the candidates meet the target in one transaction, without the help
    /// of dust.
    pub fn covers_target(&self) -> bool {
        let target_size = self.target_size();
        let all_fit = self.total_room <= self.available_room;
        if all_fit && self.total_size >= target_size {
            return true;
        }
        self.largest_by_room
            .values()
            .any(|largest| largest.total_size >= target_size)
    }

    /// Returns whether one of the candidates settles only in large steps.
    pub fn has_indivisible_offer(&self) -> bool {
        self.candidates
            .iter()
            .any(|candidate| !candidate.offer.is_divisible(self.target))
    }

    /// Returns about how many fills it takes to meet the target with the candidates so far.
    pub fn fill_count(&self) -> usize {
        self.candidates.len().min(MAX_QUOTE_FILLS)
    }

    /// Returns the candidates that together give the most, in the order of their prices.
    pub fn choose(&self) -> impl Iterator<Item = &Candidate<'a>> {
        let must_meet_target = self.target.is_purchase() && self.covers_target();
        let least_size = if must_meet_target {
            self.dust_limit()
        } else {
            0
        };
        let eligible: Vec<&Candidate> = self
            .candidates
            .iter()
            .filter(|candidate| candidate.size >= least_size)
            .collect();

        let to_item = |candidate: &&Candidate| Item {
            size: candidate.size,
            unit_value: self.unit_value(&candidate.offer, must_meet_target),
            room: candidate.room,
        };
        let problem = Problem {
            items: eligible.iter().map(to_item).collect(),
            target_size: self.target_size(),
            room: self.available_room,
            must_meet_target,
        };

        let chosen_indexes = knapsack::solve(&problem);
        chosen_indexes.into_iter().map(move |index| eligible[index])
    }

    /// Returns what one unit of the target is worth to the taker if this offer supplies it.
    fn unit_value(&self, offer: &Offer, must_meet_target: bool) -> f64 {
        match self.target {
            // A unit that is sold is worth what it buys.
            Target::Sell(_) => 1.0 / offer.rough_price(),
            // The amount that is bought is fixed, so only its cost matters.
            Target::Buy(_) if must_meet_target => -offer.rough_price(),
            // The book cannot meet the purchase, so the aim is to come as close as possible.
            Target::Buy(_) => 1.0,
        }
    }

    /// Returns the taker amount that a quote can count on from this offer, after the earlier
    /// candidates have had their makers' funds.
    fn usable_amount(&self, offer: &Offer) -> U256 {
        let funded = self.funds.fillable(offer.record, offer.fillable_alone());
        let Target::Sell(amount_to_sell) = self.target else {
            return funded;
        };

        // A sale may not pass its target. An order that settles only in large steps therefore
        // counts with the last step below it.
        let passes_target = offer.amounts(funded).sold > amount_to_sell;
        if passes_target && !offer.is_divisible(self.target) {
            let limit = offer.taker_amount_for(self.target).min(funded);
            return self.funds.fillable(offer.record, limit);
        }
        funded
    }

    /// Returns whether an offer of this size and room can be used at all, and is not dominated.
    fn is_among_largest(&self, size: u128, room: u32) -> bool {
        if size == 0 || room > self.available_room {
            return false;
        }
        let Some(largest) = self.largest_by_room.get(&room) else {
            return true;
        };
        if largest.sizes.len() < self.fills_that_fit(room) {
            return true;
        }
        let smallest = largest.sizes.peek();
        smallest.is_some_and(|Reverse(smallest)| size > *smallest)
    }

    /// Counts a new candidate in the totals, and among the largest of those with the same room.
    fn add_to_totals(&mut self, size: u128, room: u32) {
        let dust_limit = self.dust_limit();
        let fills_that_fit = self.fills_that_fit(room);
        let largest = self.largest_by_room.entry(room).or_default();

        largest.sizes.push(Reverse(size));
        if size >= dust_limit {
            largest.total_size += size;
            self.total_size = self.total_size.saturating_add(size);
            self.total_room = self.total_room.saturating_add(room);
        }

        if largest.sizes.len() > fills_that_fit
            && let Some(Reverse(displaced)) = largest.sizes.pop()
            && displaced >= dust_limit
        {
            largest.total_size -= displaced;
        }
    }

    /// Returns how many fills that each take `room` fit into the transaction.
    fn fills_that_fit(&self, room: u32) -> usize {
        (self.available_room / room) as usize
    }

    /// Returns the size below which a candidate is dust beside the target.
    fn dust_limit(&self) -> u128 {
        (self.target_size() as f64 * DUST_SHARE) as u128
    }
}
