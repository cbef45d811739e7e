//! Which changes are kept. An old change gives way to a later one of its order, so a maker who changes the same orders
//! again and again pushes nothing else out.

use std::sync::Arc;

use super::Fold;
use crate::state::feed::{Change, FEED_CHANGES};

impl Fold {
    pub(super) fn announce(&mut self, change: Change) {
        let position = self.book.counters.changes;
        self.book.counters.changes += 1;
        self.keep_change(position, Arc::new(change));
        if let Some(aged) = self.book.feed_complete_from().checked_sub(1)
            && self
                .book
                .feed
                .get(&aged)
                .is_some_and(|change| !self.is_last_of_its_order(aged, change))
        {
            self.drop_change(aged);
        }
        self.trim_feed();
    }

    /// Changes must come in the order of their positions, and below the book's count.
    pub fn keep_change(&mut self, position: u64, change: Arc<Change>) {
        let earlier = self.last_changes.insert(change.placed.seq, position);
        if let Some(earlier) = earlier.filter(|earlier| *earlier < self.book.feed_complete_from()) {
            self.drop_change(earlier);
        }
        self.book.feed.insert(position, change);
    }

    /// Tokens before `floor` become too old.
    pub fn raise_feed_floor(&mut self, floor: u64) {
        while let Some(&(position, ref change)) =
            self.book.feed.first_from(&0).filter(|(at, _)| *at < floor)
        {
            if self.is_last_of_its_order(position, change) {
                self.last_changes.remove(&change.placed.seq);
            }
            self.drop_change(position);
        }
        self.book.feed_floor = self.book.feed_floor.max(floor);
    }

    pub fn trim_feed(&mut self) {
        while self.book.feed.len() > 2 * FEED_CHANGES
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
