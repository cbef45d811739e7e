//! All indexes of a view (the immutable state that readers query), and how they follow the state
//! and the wall clock.

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use sra_protocol::{Address, Version};

use crate::{
    index::{
        accounts::{AccountFacet, AccountIndexes},
        facet::Facet,
        facet_indexes::FacetIndexes,
        markets::Markets,
        order_set::OrderSet,
        visibility::{Transition, Visibility},
    },
    parallel::run_both,
    state::{
        book::{BookState, SortKey},
        order::OrderRecord,
    },
};

/// The indexes of one state, at one time by the wall clock. Cloning them is O(1).
#[derive(Clone, Default)]
pub(crate) struct OrderIndexes {
    /// The Unix seconds during which the indexes are right. They start when the indexes were last
    /// updated, and end when the next order expires.
    pub valid_during: Range<u64>,
    pub facets: FacetIndexes,
    accounts: AccountIndexes,
    pub markets: Markets,
}

impl OrderIndexes {
    /// Indexes all orders of a state, as they are listed at `now`.
    pub fn build(book: &BookState, now: u64) -> Self {
        let mut indexes = Self {
            valid_during: now..next_expiry(book, now),
            ..Self::default()
        };
        let transitions = book.orders.iter().map(|(_, record)| Transition {
            record,
            from: Visibility::Absent,
            to: Visibility::of(record, now),
        });
        indexes.apply(transitions.collect());
        indexes
    }

    /// Returns the time that the indexes were last updated for, in Unix seconds.
    pub fn time(&self) -> u64 {
        self.valid_during.start
    }

    /// Returns the orders of a facet, or `None` if it has none.
    pub fn get(&self, version: Version, facet: &Facet) -> Option<OrderSet<'_>> {
        // No order's maker is the zero address, so as a trader it can only be the taker.
        if matches!(facet, Facet::Trader(Address::ZERO)) {
            return self.get(version, &Facet::Taker(Address::ZERO));
        }
        match AccountFacet::of(version, facet) {
            Some(facet) => self.accounts.get(facet).map(OrderSet::Account),
            None => self.facets.get(version, facet).map(OrderSet::Tree),
        }
    }

    /// Returns how many orders a facet has.
    pub fn count(&self, version: Version, facet: &Facet) -> usize {
        self.get(version, facet).map_or(0, OrderSet::len)
    }

    /// Turns the indexes of the state `before` into those of `after`, at the time `now`. `replaced`
    /// has the `seq` of each order in which the two states differ.
    pub fn update(
        &mut self,
        before: &BookState,
        after: &BookState,
        replaced: &BTreeSet<u64>,
        now: u64,
    ) {
        let then = self.time();
        let visibility = |record: Option<&Arc<OrderRecord>>| match record {
            Some(record) => Visibility::of(record, then),
            None => Visibility::Absent,
        };

        let mut transitions = Vec::new();
        for seq in replaced {
            let old = before.orders.get(seq);
            let new = after.orders.get(seq);
            if let Some(record) = new.or(old) {
                transitions.push(Transition {
                    record,
                    from: visibility(old),
                    to: visibility(new),
                });
            }
        }
        self.apply(transitions);
        self.set_time(after, now);
    }

    /// Unlists the orders that have expired by `now`. If the clock has been set back, it lists
    /// orders again.
    pub fn set_time(&mut self, book: &BookState, now: u64) {
        let then = self.time();
        self.valid_during = now..next_expiry(book, now);
        if then == now {
            return;
        }

        // Some protocol versions unlist an order shortly before it expires, so the range is widened
        // by the longest such margin.
        let earliest_expiry = then.min(now);
        let latest_expiry = then.max(now).saturating_add(Version::MAX_LISTING_MARGIN);
        let transitions = book
            .expiring_between(earliest_expiry, latest_expiry)
            .filter_map(|seq| book.orders.get(&seq))
            .map(|record| Transition {
                record,
                from: Visibility::of(record, then),
                to: Visibility::of(record, now),
            })
            .filter(Transition::changes_visibility);
        self.apply(transitions.collect());
    }

    /// Updates every index. No order may have more than one of the transitions.
    fn apply(&mut self, transitions: Vec<Transition>) {
        let update_facets = || self.facets.apply(&transitions);
        let update_the_rest = || {
            self.markets.apply(&transitions);
            self.accounts.apply(&transitions);
        };
        run_both(transitions.len(), update_facets, update_the_rest);
    }
}

/// Returns the first second after `now` at which an order expires or may leave the lists.
fn next_expiry(book: &BookState, now: u64) -> u64 {
    let mut soonest = u64::MAX;
    for version in Version::ALL {
        let margin = version.listing_margin();
        let first_still_listed = SortKey {
            value: now.saturating_add(margin + 1),
            seq: 0,
        };
        if let Some((key, ())) = book.by_expiry.first_from(&first_still_listed) {
            soonest = soonest.min(key.value - margin);
        }
    }
    soonest
}
