//! The indexes behind the lists. An order is listed while it is fillable and the wall clock has not expired it.

mod accounts;
mod class;
mod facets;
mod markets;
mod order_set;

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use accounts::{Accounts, Set};
pub(crate) use class::Stretch;
pub(crate) use facets::Facet;
use facets::Facets;
pub(crate) use markets::BookKey;
use markets::Markets;
use order_set::member_by_hash;
pub(crate) use order_set::{Index, seq_of, tie_of};
use sra_protocol::{Address, State, Version};

use crate::{
    parallel::run_both,
    state::{book::BookState, order::OrderRecord},
};

#[derive(Clone, Default)]
pub(crate) struct OrderIndexes {
    /// The Unix seconds during which no order expires, so that these indexes stay right.
    pub holds_during: Range<u64>,
    pub facets: Facets,
    accounts: Accounts,
    pub markets: Markets,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Visibility {
    Absent,
    Removed,
    Unlisted,
    Listed,
}

impl Visibility {
    fn of(entry: Option<&Arc<OrderRecord>>, now: u64) -> Self {
        match entry {
            Some(entry)
                if entry.standing.state == State::Fillable && now < entry.order.listed_until() =>
            {
                Self::Listed
            }
            Some(entry) if entry.standing.state == State::Removed => Self::Removed,
            Some(_) => Self::Unlisted,
            None => Self::Absent,
        }
    }

    fn is_held(self) -> bool {
        self != Self::Absent
    }

    fn is_listed(self) -> bool {
        self == Self::Listed
    }

    fn is_unlisted(self) -> bool {
        matches!(self, Self::Unlisted | Self::Removed)
    }

    fn is_in_the_book(self) -> bool {
        matches!(self, Self::Unlisted | Self::Listed)
    }
}

/// An order's latest entry, with where it was and where it belongs.
#[derive(Clone, Copy)]
struct Shift<'a> {
    entry: &'a Arc<OrderRecord>,
    from: Visibility,
    to: Visibility,
}

impl OrderIndexes {
    pub fn of(book: &BookState, now: u64) -> Self {
        let mut listing = Self {
            holds_during: now..next_expiry(book, now),
            ..Self::default()
        };
        let entries = book.orders.iter();
        listing.apply(entries.map(|(_, entry)| Shift {
            entry,
            from: Visibility::Absent,
            to: Visibility::of(Some(entry), now),
        }));
        listing
    }

    /// `None` when no order is in the facet.
    pub fn index(&self, version: Version, facet: &Facet) -> Option<Index<'_>> {
        match (facet, Set::of(version, facet)) {
            // No order's maker is the zero address.
            (Facet::Trader(Address::ZERO), _) => self.index(version, &Facet::Taker(Address::ZERO)),
            (_, Some(set)) => self.accounts.get(set),
            (_, None) => self.facets.get(version, facet).map(Index::Whole),
        }
    }

    /// Goes from the book `before` to the one `after`, which differ in the orders `replaced`, and then to `now`.
    pub fn update(
        &mut self,
        before: &BookState,
        after: &BookState,
        replaced: &BTreeSet<u64>,
        now: u64,
    ) {
        let then = self.holds_during.start;
        self.apply(replaced.iter().filter_map(|seq| {
            let old = before.orders.get(seq);
            let new = after.orders.get(seq);
            Some(Shift {
                entry: new.or(old)?,
                from: Visibility::of(old, then),
                to: Visibility::of(new, then),
            })
        }));
        if then == now {
            return self.holds_during = now..next_expiry(after, now);
        }
        self.apply(
            after
                .expiring_between(
                    then.min(now),
                    then.max(now).saturating_add(Version::MAX_LISTING_MARGIN),
                )
                .filter_map(|seq| {
                    let entry = after.orders.get(&seq);
                    Some(Shift {
                        entry: entry?,
                        from: Visibility::of(entry, then),
                        to: Visibility::of(entry, now),
                    })
                    .filter(|shift| shift.from != shift.to)
                }),
        );
        self.holds_during = now..next_expiry(after, now);
    }

    /// Takes each order once.
    fn apply<'a>(&mut self, shifts: impl Iterator<Item = Shift<'a>>) {
        let Self {
            facets,
            accounts,
            markets,
            ..
        } = self;
        let shifts = &Vec::from_iter(shifts);
        let apply_to_the_rest = || {
            markets.apply(shifts);
            accounts.apply(shifts);
        };
        run_both(shifts.len(), || facets.apply(shifts), apply_to_the_rest);
    }
}

/// The next second at which an order expires or may leave the lists.
fn next_expiry(book: &BookState, now: u64) -> u64 {
    let next_after = |margin: u64| {
        let next = book
            .by_expiry
            .first_from(&(now.saturating_add(margin + 1), 0));
        next.map_or(u64::MAX, |((expiry, _), ())| expiry - margin)
    };
    Version::ALL
        .map(|version| next_after(version.listing_margin()))
        .into_iter()
        .fold(u64::MAX, u64::min)
}
