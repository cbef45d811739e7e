//! Listed orders by market, in book order.

use std::{cmp::Ordering, sync::Arc};

use foldhash::HashMap;
use sra_protocol::{Bytes, Version};

use super::Shift;
use crate::{collections::tree::Tree, state::order::OrderRecord};

/// The maker asset, then the taker asset.
pub(crate) type Market = (Version, Bytes, Bytes);

/// An order's place in its side of a book.
#[derive(Clone)]
pub(crate) struct BookKey {
    /// Spares the exact comparison, and the memory access, when two prices are clearly apart.
    rough_price: f64,
    /// A page's orders lie all over the book, so finding each there would take as long as showing it.
    pub record: Arc<OrderRecord>,
}

impl Ord for BookKey {
    fn cmp(&self, other: &Self) -> Ordering {
        // The conversion errs by less than 1e-15.
        if (self.rough_price - other.rough_price).abs()
            > self.rough_price.max(other.rough_price) * 1e-13
        {
            return self.rough_price.total_cmp(&other.rough_price);
        }
        let this = &self.record;
        let other = &other.record;
        this.order
            .compare_in_book(&other.order)
            .then_with(|| (this.hash, this.seq).cmp(&(other.hash, other.seq)))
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
pub(crate) struct Markets {
    books: Tree<Market, Tree<BookKey>>,
    /// Each pair once, the lower asset data first.
    pub pairs: Tree<Market>,
    /// Each pair both ways round.
    pub partners: Tree<Market>,
}

impl Markets {
    pub fn book(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
    ) -> Option<&Tree<BookKey>> {
        self.books
            .get(&(version, maker_asset.clone(), taker_asset.clone()))
    }

    pub(super) fn apply(&mut self, shifts: &[Shift]) {
        let mut traffic = HashMap::<_, [Vec<BookKey>; 2]>::default();
        for &Shift { entry, to, .. } in shifts
            .iter()
            .filter(|shift| shift.from.is_listed() || shift.to.is_listed())
        {
            let order = &entry.order;
            let [leaving, joining] = traffic
                .entry((order.version, &order.maker_asset, &order.taker_asset))
                .or_default();
            let rough_price = f64::from(order.taker_amount) / f64::from(order.maker_amount);
            if to.is_listed() { joining } else { leaving }.push(BookKey {
                rough_price,
                record: entry.clone(),
            });
        }
        for ((version, sold, bought), [leaving, joining]) in traffic {
            let market = (version, sold.clone(), bought.clone());
            let has_come_or_gone = self.books.edit(&market, |book| {
                book.remove_all(leaving);
                book.add_all(joining);
            });
            if has_come_or_gone {
                self.update_pair(market);
            }
        }
    }

    fn update_pair(&mut self, market: Market) {
        let reverse = (market.0, market.2.clone(), market.1.clone());
        let pair = market.clone().min(reverse.clone());
        if self
            .books
            .get(&market)
            .or(self.books.get(&reverse))
            .is_some()
        {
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
