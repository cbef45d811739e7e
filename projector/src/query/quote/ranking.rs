//! Sorts offers by their price after fees, and reads no further ahead in the book than that takes.
//!
//! The book is sorted by price before fees. A fee only makes an order dearer, so the price of the
//! next order in the book is a lower bound for all the offers to come. An offer waits in a heap
//! until its own price is no higher than that bound.

use std::{
    cmp::{Ordering, Reverse},
    collections::BinaryHeap,
};

use super::offer::{Amounts, Offer};
use crate::state::order::OrderRecord;

/// The offers that have been read from the book and may yet be overtaken by a later one with a
/// lower fee.
#[derive(Default)]
pub(super) struct Ranking<'a> {
    /// The cheapest offer is at the top.
    waiting: BinaryHeap<Reverse<RankedOffer<'a>>>,
    /// How many offers have been added in all.
    added: usize,
}

impl<'a> Ranking<'a> {
    /// Adds an offer. Offers must be added in the order of the book.
    pub fn add(&mut self, offer: Offer<'a>) {
        self.added += 1;
        self.waiting.push(Reverse(RankedOffer {
            offer,
            place_in_book: self.added,
        }));
    }

    /// Removes and returns the best offer, unless `next` or an order behind it in the book could be
    /// better. With no `next`, no more offers will come.
    pub fn take_best_before(&mut self, next: Option<&OrderRecord>) -> Option<Offer<'a>> {
        let Reverse(best) = self.waiting.peek()?;
        if let Some(next) = next {
            let best_to_come = Amounts::before_fees(&next.order);
            if best.offer.complete_fill.compare_price(best_to_come).is_gt() {
                return None;
            }
        }

        let Reverse(best) = self.waiting.pop()?;
        Some(best.offer)
    }
}

/// An offer that sorts by its price, and among equal prices by its place in the book.
struct RankedOffer<'a> {
    offer: Offer<'a>,
    place_in_book: usize,
}

impl Ord for RankedOffer<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.offer
            .complete_fill
            .compare_price(other.offer.complete_fill)
            .then(self.place_in_book.cmp(&other.place_in_book))
    }
}

impl PartialOrd for RankedOffer<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for RankedOffer<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.place_in_book == other.place_in_book
    }
}

impl Eq for RankedOffer<'_> {}
