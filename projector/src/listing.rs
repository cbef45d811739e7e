//! The indexes behind the lists: fillable orders that the wall clock has not expired.

use std::{cmp::Ordering, ops::Range, sync::Arc};

use sra_protocol::{Bytes, State, Version};

use crate::{Placed, filter::Facet, ledger::Ledger, tree::Tree};

pub(crate) type Market = (Version, Bytes, Bytes);

/// An order's place in its side of a book.
#[derive(Clone)]
pub(crate) struct BookKey {
    /// Spares the exact comparison, and the memory access, when two prices are clearly apart.
    rough_price: f64,
    pub seq: u64,
    placed: Arc<Placed>,
}

impl Ord for BookKey {
    fn cmp(&self, other: &Self) -> Ordering {
        // The conversion errs by less than 1e-15.
        if (self.rough_price - other.rough_price).abs() > self.rough_price.max(other.rough_price) * 1e-9 {
            return self.rough_price.total_cmp(&other.rough_price);
        }
        let (this, other) = (&self.placed, &other.placed);
        this.order.compare_in_book(&other.order).then_with(|| (this.hash, this.seq).cmp(&(other.hash, other.seq)))
    }
}

impl PartialOrd for BookKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for BookKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for BookKey {}

#[derive(Clone, Default)]
pub(crate) struct Listing {
    /// The Unix seconds during which no order expires, so that these indexes stay right.
    pub holds_during: Range<u64>,
    pub facets: Tree<(Version, Facet), Tree<u64>>,
    /// By maker asset, then taker asset.
    pub books: Tree<Market, Tree<BookKey>>,
    /// Each pair once, the lower asset data first.
    pub pairs: Tree<Market>,
    /// Each pair both ways round.
    pub partners: Tree<Market>,
}

impl Listing {
    pub fn set_clock(&mut self, ledger: &Ledger, now: u64) {
        let before = self.holds_during.start;
        let next_expiry = ledger.by_expiry.seek(|(expiry, _)| *expiry <= now).next();
        self.holds_during = now..next_expiry.map_or(u64::MAX, |((expiry, _), ())| *expiry);
        for entry in ledger.expiring_between(before, now).filter_map(|seq| ledger.entries.get(&seq)) {
            self.update(ledger, &entry.placed);
        }
    }

    /// Brings the indexes in line with what the ledger holds of one order.
    pub fn update(&mut self, ledger: &Ledger, placed: &Arc<Placed>) {
        let (order, entry) = (&placed.order, ledger.entries.get(&placed.seq));
        self.facets.set_member((order.version, Facet::Held), placed.seq, entry.is_some());
        let listed = self.holds_during.start < order.expires_at()
            && entry.is_some_and(|entry| entry.standing.state == State::Fillable);
        self.facets.set_member((order.version, Facet::Unlisted), placed.seq, entry.is_some() && !listed);
        if listed == self.facets.get(&(order.version, Facet::Listed)).is_some_and(|all| all.get(&placed.seq).is_some())
        {
            return;
        }
        for facet in Facet::of_listed(order) {
            self.facets.set_member(facet, placed.seq, listed);
        }
        let rough_price = f64::from(order.taker_amount) / f64::from(order.maker_amount);
        let market = (order.version, order.maker_asset.clone(), order.taker_asset.clone());
        if self.books.set_member(
            market.clone(),
            BookKey { rough_price, seq: placed.seq, placed: placed.clone() },
            listed,
        ) {
            self.update_pair(market);
        }
    }

    fn update_pair(&mut self, market: Market) {
        let reverse = (market.0, market.2.clone(), market.1.clone());
        let pair = market.clone().min(reverse.clone());
        if self.books.get(&market).or(self.books.get(&reverse)).is_some() {
            self.pairs.insert(pair, ());
            self.partners.insert(market, ());
            self.partners.insert(reverse, ());
        } else {
            self.pairs.remove(&pair);
            self.partners.remove(&market);
            self.partners.remove(&reverse);
        }
    }
}
