//! Turns the book's order into that of prices after fees, and reads no further ahead than that takes.

use std::{
    cmp::{Ordering, Reverse},
    collections::BinaryHeap,
};

use sra_protocol::compare_ratios;

use super::offer::Offer;
use crate::state::order::OrderRecord;

struct Ranked<'a> {
    offer: Offer<'a>,
    /// The order's place in the book, which decides between equal prices.
    place: usize,
}

impl Ord for Ranked<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.offer
            .compare_price(&other.offer)
            .then(self.place.cmp(&other.place))
    }
}

impl PartialOrd for Ranked<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.place == other.place
    }
}

impl Eq for Ranked<'_> {}

/// The offers that have been read from the book and may yet be overtaken by a later one with a lower fee.
#[derive(Default)]
pub(super) struct Ranking<'a> {
    waiting: BinaryHeap<Reverse<Ranked<'a>>>,
    added: usize,
}

impl<'a> Ranking<'a> {
    /// Takes the next offer in the book's order.
    pub fn add(&mut self, offer: Offer<'a>) {
        self.added += 1;
        self.waiting.push(Reverse(Ranked {
            offer,
            place: self.added,
        }));
    }

    /// Returns the best offer, unless `next` or an order behind it in the book could be better.
    pub fn take_best_before(&mut self, next: Option<&OrderRecord>) -> Option<Offer<'a>> {
        let Reverse(best) = self.waiting.peek()?;
        // A fee only adds to a price, so an order's bare price is the best that it can have.
        let may_be_overtaken = next.is_some_and(|next| {
            compare_ratios(
                best.offer.price,
                (next.order.taker_amount, next.order.maker_amount),
            )
            .is_gt()
        });
        if may_be_overtaken {
            return None;
        }
        self.waiting.pop().map(|Reverse(best)| best.offer)
    }
}
