//! Which lists an order appears in, and how that changes.

use std::sync::Arc;

use sra_protocol::State;

use crate::state::order::OrderRecord;

/// Which kinds of list show an order at a given time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Visibility {
    /// The order is not in memory.
    Absent,
    /// The order has been taken off the book.
    Removed,
    /// The order is not fillable, or the wall clock has expired it. Only a query that names states
    /// can find it.
    Unlisted,
    /// The order is fillable, and appears in the ordinary lists.
    Listed,
}

impl Visibility {
    /// Returns the visibility of an order in memory at `now`, in Unix seconds.
    pub fn of(record: &OrderRecord, now: u64) -> Self {
        match record.standing.state {
            State::Fillable if now < record.order.listed_until() => Self::Listed,
            State::Removed => Self::Removed,
            _ => Self::Unlisted,
        }
    }

    pub fn is_listed(self) -> bool {
        self == Self::Listed
    }

    pub(super) fn is_in_memory(self) -> bool {
        self != Self::Absent
    }

    pub(super) fn is_in_memory_but_not_listed(self) -> bool {
        matches!(self, Self::Unlisted | Self::Removed)
    }

    pub(super) fn is_in_memory_and_not_removed(self) -> bool {
        matches!(self, Self::Unlisted | Self::Listed)
    }
}

/// An order's latest record, with the visibility that it had and the one that it has now.
#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub record: &'a Arc<OrderRecord>,
    pub from: Visibility,
    pub to: Visibility,
}

impl Transition<'_> {
    /// Returns false if only the record has changed, as after a partial fill.
    pub fn changes_visibility(&self) -> bool {
        self.from != self.to
    }
}
