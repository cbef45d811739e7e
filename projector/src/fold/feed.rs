//! Decides which changes the feed keeps. The *feed* is the list of status changes that clients sync
//! from, and its *floor* is the oldest position that they can start at.
//!
//! The latest [`FEED_CHANGES`] are all kept. An older change is kept only while it is the last of
//! its order, so a maker who changes the same orders again and again pushes nothing else out.

use std::sync::Arc;

use crate::{
    fold::base::Fold,
    state::feed::{Change, FEED_CHANGES},
};

/// The most changes in the feed: the latest ones, and as many older ones.
const MAX_FEED_LENGTH: usize = 2 * FEED_CHANGES;

impl Fold {
    /// Adds a new change at the end of the feed.
    pub(super) fn append_to_feed(&mut self, change: Change) {
        let position = self.book.counters.changes;
        self.book.counters.changes += 1;
        self.keep_change(position, Arc::new(change));

        // The new change has pushed one out of the latest `FEED_CHANGES`. That one is dropped if a
        // later change of its order supersedes it.
        if let Some(aged_position) = self.book.feed_complete_from().checked_sub(1)
            && let Some(aged) = self.book.feed.get(&aged_position)
            && !self.is_last_of_its_order(aged_position, aged)
        {
            self.drop_change(aged_position);
        }
        self.trim_feed();
    }

    /// Puts a change into the feed, and drops its order's previous change unless that is among the
    /// latest [`FEED_CHANGES`].
    ///
    /// Calls must come in the order of their positions, which must be below the count of changes.
    pub fn keep_change(&mut self, position: u64, change: Arc<Change>) {
        let previous = self.last_changes.insert(change.placed.seq, position);
        if let Some(previous) = previous
            && previous < self.book.feed_complete_from()
        {
            self.drop_change(previous);
        }
        self.book.feed.insert(position, change);
    }

    /// Drops every change before `floor`, which makes the sync tokens before it too old.
    pub fn raise_feed_floor(&mut self, floor: u64) {
        while let Some((position, change)) = self.book.feed.first_from(&0)
            && *position < floor
        {
            let position = *position;
            if self.is_last_of_its_order(position, change) {
                self.last_changes.remove(&change.placed.seq);
            }
            self.drop_change(position);
        }
        self.book.feed_floor = self.book.feed_floor.max(floor);
    }

    /// Drops the oldest changes until the feed is within its greatest length.
    pub fn trim_feed(&mut self) {
        while self.book.feed.len() > MAX_FEED_LENGTH
            && let Some((oldest, _)) = self.book.feed.first_from(&0)
        {
            self.raise_feed_floor(oldest + 1);
        }
    }

    fn is_last_of_its_order(&self, position: u64, change: &Change) -> bool {
        self.last_changes.get(&change.placed.seq) == Some(&position)
    }

    fn drop_change(&mut self, position: u64) {
        self.book.feed.remove(&position);
        self.effects.dropped_changes.push(position);
    }
}
