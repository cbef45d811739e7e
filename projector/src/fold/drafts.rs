//! *Drafts*: working copies of the order records that one event changes.

use std::collections::{BTreeMap, btree_map::Entry};

use crate::state::{book::BookState, order::OrderRecord};

/// Copies of order records that collect one event's new facts, by `seq`.
///
/// Each copy is reassessed once, at the end of the event. So an order gets at most one change in
/// the feed, and that change never shows half of an event.
#[derive(Default)]
pub(super) struct RecordDrafts(BTreeMap<u64, OrderRecord>);

impl RecordDrafts {
    /// Returns an order's draft, which the first call copies from the book. Returns `None` if the
    /// order is not in memory.
    pub fn edit(&mut self, book: &BookState, seq: u64) -> Option<&mut OrderRecord> {
        match self.0.entry(seq) {
            Entry::Occupied(draft) => Some(draft.into_mut()),
            Entry::Vacant(slot) => {
                let record = book.orders.get(&seq)?;
                Some(slot.insert(record.clone_for_editing()))
            }
        }
    }

    /// Returns the `seq` of each order that has a draft.
    pub fn seqs(&self) -> impl Iterator<Item = u64> {
        self.0.keys().copied()
    }

    /// Takes out an order's draft, if it has one.
    pub fn take(&mut self, seq: u64) -> Option<OrderRecord> {
        self.0.remove(&seq)
    }

    /// Returns all drafts, in admission order.
    pub fn into_records(self) -> impl Iterator<Item = OrderRecord> {
        self.0.into_values()
    }
}
