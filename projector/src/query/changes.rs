//! Reads the change feed, the list of the orders' status changes, from a sync token on. A *sync
//! token* is a client's cursor into that list.

use std::sync::Arc;

use crate::{
    query::view::View,
    state::feed::{Change, SyncToken, SyncTokenError},
};

/// The change feed.
impl View {
    /// Returns the sync token that names this view's state.
    pub fn token(&self) -> SyncToken {
        self.token_at(self.book.counters.changes)
    }

    /// Returns the oldest token that [`View::changes_since`] accepts.
    pub fn oldest_token(&self) -> SyncToken {
        self.token_at(self.book.feed_floor)
    }

    /// Returns whether this is the id of the log, or of one of the timelines in its history.
    pub fn has_timeline(&self, id: u32) -> bool {
        id == self.log_id || self.book.timelines.contains(id)
    }

    /// Returns the changes after `token`, oldest first, each with the token that follows it.
    pub fn changes_since(
        &self,
        token: SyncToken,
    ) -> Result<impl Iterator<Item = (SyncToken, &Arc<Change>)>, SyncTokenError> {
        self.check_timeline(token)?;
        if token.position > self.book.counters.changes {
            return Err(SyncTokenError::Ahead);
        }
        if token.position < self.book.feed_floor {
            if self.is_loading_archive() {
                return Err(SyncTokenError::Loading);
            }
            return Err(SyncTokenError::TooOld);
        }

        let changes = self
            .book
            .feed
            .iter_skipping_while(|position| *position < token.position);
        Ok(changes.map(move |(position, change)| (self.token_at(position + 1), change)))
    }

    /// Returns how many of the changes after `token` the feed holds.
    pub fn count_changes_since(&self, token: SyncToken) -> usize {
        let earlier = self.book.feed.rank(|position| *position < token.position);
        self.book.feed.len() - earlier
    }

    /// Returns whether the feed has dropped some changes after `token` in favour of later changes
    /// of the same orders.
    pub fn is_condensed_since(&self, token: SyncToken) -> bool {
        if token.position >= self.book.feed_complete_from() {
            return false;
        }
        let happened = self.book.counters.changes.saturating_sub(token.position);
        let kept = self.count_changes_since(token) as u64;
        kept < happened
    }

    /// Refuses a token that names no state of this log's history, and never will.
    pub(super) fn check_timeline(&self, token: SyncToken) -> Result<(), SyncTokenError> {
        if token == self.token_at(token.position) {
            Ok(())
        } else {
            Err(SyncTokenError::OtherLog)
        }
    }

    fn token_at(&self, position: u64) -> SyncToken {
        let timeline = self.book.timelines.id_at(position);
        SyncToken {
            log_id: timeline.unwrap_or(self.log_id),
            position,
        }
    }
}
