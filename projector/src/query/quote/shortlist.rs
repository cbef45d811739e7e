//! The offers of one Exchange that may belong in the best quote, collected in the order of their prices.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use sra_protocol::U256;

use super::{
    Target,
    draft::Draft,
    offer::Offer,
    selection::{self, Item, LEAST_WORTHWHILE_SHARE, Problem},
};
use crate::query::funds_left::FundsLeft;

/// Sizes are added up as `u128`. Larger targets are scaled down to this many bits, which leaves room for the sums.
const SIZE_BITS: usize = 120;

pub(super) struct Candidate<'a> {
    pub offer: Offer<'a>,
    /// How much of the target the order can meet.
    size: u128,
    /// The parts of the transaction's room that its fill takes.
    pub room: u32,
}

/// The largest of the candidates that take the same room, and as many of them as fit into one transaction.
#[derive(Default)]
struct Largest {
    sizes: BinaryHeap<Reverse<u128>>,
    /// The sum of the sizes that are not dust.
    total: u128,
}

pub(super) struct Shortlist<'a> {
    target: Target,
    /// The number of low bits that sizes drop.
    shift: usize,
    room: u32,
    /// A maker's funds go to its best-priced candidates. So any choice of candidates can be filled together.
    funds: FundsLeft<'a>,
    candidates: Vec<Candidate<'a>>,
    largest_by_room: BTreeMap<u32, Largest>,
    /// The sums over all candidates that are not dust.
    total_size: u128,
    total_room: u32,
}

impl<'a> Shortlist<'a> {
    /// Starts an empty list for what `draft` still lacks.
    pub fn for_rest_of(draft: &Draft<'a>) -> Self {
        Self {
            target: draft.rest(),
            shift: draft.rest().amount().bit_len().saturating_sub(SIZE_BITS),
            room: draft.room_left(),
            funds: draft.funds().clone(),
            candidates: Vec::new(),
            largest_by_room: BTreeMap::new(),
            total_size: 0,
            total_room: 0,
        }
    }

    /// Returns the size of the target.
    pub fn wanted(&self) -> u128 {
        (self.target.amount() >> self.shift).to()
    }

    /// Returns how much of the target a fill meets. It is at least 1 for a fill that meets anything.
    pub fn size_of(&self, offer: &Offer, taker_amount: U256) -> u128 {
        let progress = offer
            .progress(self.target, taker_amount)
            .min(self.target.amount());
        (progress >> self.shift)
            .to::<u128>()
            .max(u128::from(!progress.is_zero()))
    }

    /// Adds the offer, unless a transaction could be filled with earlier ones that are each as large.
    ///
    /// The sizes are compared before the funds are counted, which keeps a flood of small orders cheap.
    pub fn consider(&mut self, offer: &Offer<'a>, room: u32) {
        let stated = offer.record.standing.fillable;
        if !self.is_among_largest(self.size_of(offer, stated), room) {
            return;
        }
        let mut amount = self.funds.fillable(offer.record, stated);
        if let Target::Sell(most) = self.target
            && offer.moves(amount).0 > most
            && !offer.is_divisible(self.target)
        {
            amount = self
                .funds
                .fillable(offer.record, offer.amount_for(self.target).min(amount));
        }
        let size = self.size_of(offer, amount);
        if !self.is_among_largest(size, room) {
            return;
        }
        self.funds.spend(offer.record, amount);
        self.candidates.push(Candidate {
            offer: offer.clone(),
            size,
            room,
        });
        self.count(size, room);
    }

    fn is_among_largest(&self, size: u128, room: u32) -> bool {
        if size == 0 || room > self.room {
            return false;
        }
        let Some(Largest { sizes, .. }) = self.largest_by_room.get(&room) else {
            return true;
        };
        sizes.len() < (self.room / room) as usize
            || sizes.peek().is_some_and(|Reverse(least)| size > *least)
    }

    /// Anything smaller than this is dust beside the target.
    fn least_worthwhile_size(&self) -> u128 {
        (self.wanted() as f64 * LEAST_WORTHWHILE_SHARE) as u128
    }

    fn count(&mut self, size: u128, room: u32) {
        let least_counted = self.least_worthwhile_size();
        let counted = |size: u128| if size < least_counted { 0 } else { size };
        if size >= least_counted {
            self.total_size = self.total_size.saturating_add(size);
            self.total_room = self.total_room.saturating_add(room);
        }
        let largest = self.largest_by_room.entry(room).or_default();
        largest.sizes.push(Reverse(size));
        largest.total += counted(size);
        if largest.sizes.len() > (self.room / room) as usize
            && let Some(Reverse(displaced)) = largest.sizes.pop()
        {
            largest.total -= counted(displaced);
        }
    }

    /// Whether some of the candidates meet the target in one transaction, without the help of dust.
    pub fn covers_target(&self) -> bool {
        let all_together = self.total_room <= self.room && self.total_size >= self.wanted();
        all_together
            || self
                .largest_by_room
                .values()
                .any(|largest| largest.total >= self.wanted())
    }

    pub fn has_indivisible_offer(&self) -> bool {
        self.candidates
            .iter()
            .any(|candidate| !candidate.offer.is_divisible(self.target))
    }

    /// Returns about how many fills it takes to meet the target with the candidates so far.
    pub fn fill_count(&self) -> usize {
        self.candidates.len().min(super::MAX_QUOTE_FILLS)
    }

    /// Returns the candidates that together give the most, in the order of their prices.
    pub fn choose(&self) -> impl Iterator<Item = &Candidate<'a>> {
        let is_purchase = matches!(self.target, Target::Buy(_));
        let must_meet_target = is_purchase && self.covers_target();
        let least_size = if must_meet_target {
            self.least_worthwhile_size()
        } else {
            0
        };
        let eligible = Vec::from_iter(
            self.candidates
                .iter()
                .filter(|candidate| candidate.size >= least_size),
        );
        let items = eligible.iter().map(|candidate| {
            let unit_value = match (is_purchase, must_meet_target) {
                (true, true) => -candidate.offer.rough_price(),
                // The book cannot meet the purchase, so the aim is to come as close as possible.
                (true, false) => 1.0,
                (false, _) => 1.0 / candidate.offer.rough_price(),
            };
            Item {
                size: candidate.size,
                unit_value,
                room: candidate.room,
            }
        });
        let problem = Problem {
            items: items.collect(),
            wanted: self.wanted(),
            room: self.room,
            must_meet_target,
        };
        selection::choose(&problem)
            .into_iter()
            .map(move |index| eligible[index])
    }
}
