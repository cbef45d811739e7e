//! The order books: the listed orders of each market, best price first.

use std::{cmp::Ordering, sync::Arc};

use foldhash::HashMap;
use sra_protocol::{Bytes, Version};

use crate::{collections::tree::Tree, index::visibility::Transition, state::order::OrderRecord};

/// Two rough prices whose relative difference is above this are in the same order as the exact
/// ones. The conversion to `f64` errs by less than 1e-15.
const ROUGH_PRICE_TOLERANCE: f64 = 1e-13;

/// One side of an order book: the orders of one version that sell one asset for another.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Market {
    pub version: Version,
    pub maker_asset: Bytes,
    pub taker_asset: Bytes,
}

impl Market {
    fn new(version: Version, maker_asset: &Bytes, taker_asset: &Bytes) -> Self {
        Self {
            version,
            maker_asset: maker_asset.clone(),
            taker_asset: taker_asset.clone(),
        }
    }

    /// Returns the other side of the same order book.
    fn opposite(&self) -> Self {
        Self::new(self.version, &self.taker_asset, &self.maker_asset)
    }
}

/// An order in its side of an order book. Keys sort best price first.
#[derive(Clone)]
pub(crate) struct BookKey {
    /// Spares the exact comparison, and the memory access, when two prices are clearly apart.
    rough_price: f64,
    /// The record itself and not its `seq`. A page's orders lie all over the state, so looking each
    /// one up would take as long as rendering it.
    pub record: Arc<OrderRecord>,
}

impl BookKey {
    fn new(record: &Arc<OrderRecord>) -> Self {
        let order = &record.order;
        Self {
            rough_price: f64::from(order.taker_amount) / f64::from(order.maker_amount),
            record: record.clone(),
        }
    }
}

impl Ord for BookKey {
    fn cmp(&self, other: &Self) -> Ordering {
        let difference = (self.rough_price - other.rough_price).abs();
        let higher_price = self.rough_price.max(other.rough_price);
        if difference > higher_price * ROUGH_PRICE_TOLERANCE {
            return self.rough_price.total_cmp(&other.rough_price);
        }

        let left = &self.record;
        let right = &other.record;
        left.order
            .compare_in_book(&right.order)
            .then_with(|| left.hash.cmp(&right.hash))
            .then_with(|| left.seq.cmp(&right.seq))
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

/// The orders that leave and join one side of an order book.
#[derive(Default)]
struct Edit {
    leaving: Vec<BookKey>,
    joining: Vec<BookKey>,
}

/// All order books, and the pairs of assets that have one.
#[derive(Clone, Default)]
pub(crate) struct Markets {
    books: Tree<Market, Tree<BookKey>>,
    /// Each pair that has listed orders on either side, once, with the lower asset data first.
    pub pairs: Tree<Market>,
    /// Each of those pairs in both directions, so that all pairs of one asset lie together.
    pub pairs_both_ways: Tree<Market>,
}

impl Markets {
    /// Returns the listed orders that sell `maker_asset` for `taker_asset`, or `None` if there are
    /// none.
    pub fn book(
        &self,
        version: Version,
        maker_asset: &Bytes,
        taker_asset: &Bytes,
    ) -> Option<&Tree<BookKey>> {
        self.books
            .get(&Market::new(version, maker_asset, taker_asset))
    }

    /// Adds the orders that are listed now, and removes those that no longer are. An order that
    /// stays listed is added again, which replaces its old record.
    pub(super) fn apply(&mut self, transitions: &[Transition]) {
        let mut edits = HashMap::<_, Edit>::default();
        for transition in transitions {
            if !transition.from.is_listed() && !transition.to.is_listed() {
                continue;
            }
            let order = &transition.record.order;
            let market = (order.version, &order.maker_asset, &order.taker_asset);
            let edit = edits.entry(market).or_default();

            let key = BookKey::new(transition.record);
            if transition.to.is_listed() {
                edit.joining.push(key);
            } else {
                edit.leaving.push(key);
            }
        }

        for ((version, maker_asset, taker_asset), edit) in edits {
            let market = Market::new(version, maker_asset, taker_asset);
            let has_appeared_or_vanished = self.books.edit(&market, |book| {
                book.remove_all(edit.leaving);
                book.add_all(edit.joining);
            });
            if has_appeared_or_vanished {
                self.update_pair(market);
            }
        }
    }

    /// Lists a market's pair if either of its sides has orders, and otherwise unlists it.
    fn update_pair(&mut self, market: Market) {
        let opposite = market.opposite();
        let pair = Ord::min(&market, &opposite).clone();
        let has_orders = self.books.get(&market).is_some() || self.books.get(&opposite).is_some();

        if has_orders {
            self.pairs.insert(pair, ());
            self.pairs_both_ways.insert(market, ());
            self.pairs_both_ways.insert(opposite, ());
        } else {
            self.pairs.remove(&pair);
            self.pairs_both_ways.remove(&market);
            self.pairs_both_ways.remove(&opposite);
        }
    }
}
