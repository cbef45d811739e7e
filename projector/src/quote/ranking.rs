//! Turns the book's order into that of prices after fees, and reads no further ahead than that takes.

use std::{
    cmp::{Ordering, Reverse},
    collections::BinaryHeap,
    iter::Peekable,
};

use sra_protocol::compare_ratios;

use super::Offer;
use crate::Entry;

/// Past this many with odd fees, the search for others ends.
const MAX_SET_ASIDE: usize = 500;

/// An offer and its rank in the book, which decides between equal prices.
struct Ranked<'a>(Offer<'a>, usize);

impl Ord for Ranked<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0
            .has_odd_fee
            .cmp(&other.0.has_odd_fee)
            .then_with(|| self.0.compare_price(&other.0))
            .then(self.1.cmp(&other.1))
    }
}

impl PartialOrd for Ranked<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Eq for Ranked<'_> {}

pub(super) struct Ranking<'a, Book: Iterator, Judge> {
    book: Peekable<Book>,
    judge: Judge,
    waiting: BinaryHeap<Reverse<Ranked<'a>>>,
    seen: usize,
    max_seen: usize,
    pub is_cut_short: bool,
}

impl<'a, Book: Iterator<Item = &'a Entry>, Judge: Fn(&'a Entry) -> Option<Offer<'a>>> Ranking<'a, Book, Judge> {
    pub fn new(book: Book, max_seen: usize, judge: Judge) -> Self {
        Self { book: book.peekable(), judge, waiting: BinaryHeap::new(), seen: 0, max_seen, is_cut_short: false }
    }

    /// A fee only adds to a price, so no later order beats one whose price with its fee is below the next bare one.
    fn has_the_best(&mut self) -> bool {
        let Some(next) = self.book.peek() else { return true };
        match self.waiting.peek() {
            None => false,
            Some(Reverse(Ranked(best, _))) if best.has_odd_fee => self.waiting.len() >= MAX_SET_ASIDE,
            Some(Reverse(Ranked(best, _))) => {
                compare_ratios(best.price, (next.order.taker_amount, next.order.maker_amount)).is_le()
            }
        }
    }
}

impl<'a, Book: Iterator<Item = &'a Entry>, Judge: Fn(&'a Entry) -> Option<Offer<'a>>> Iterator
    for Ranking<'a, Book, Judge>
{
    type Item = Offer<'a>;

    fn next(&mut self) -> Option<Offer<'a>> {
        while !self.has_the_best() {
            self.is_cut_short = self.seen == self.max_seen;
            if self.is_cut_short {
                break;
            }
            self.seen += 1;
            let offer = self.book.next().and_then(&self.judge);
            self.waiting.extend(offer.map(|offer| Reverse(Ranked(offer, self.seen))));
        }
        self.waiting.pop().map(|Reverse(Ranked(offer, _))| offer)
    }
}
