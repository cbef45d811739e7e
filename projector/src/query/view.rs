//! What readers can ask of the state.

use std::sync::Arc;

use sra_events::{Block, RemovalReason, Terms, snapshot::SnapshotManifest};
use sra_protocol::{Address, B256, Exchange, OrderStatus, Rules, State};

use crate::{
    index::OrderIndexes,
    state::{
        book::BookState,
        feed::{Change, SyncToken, SyncTokenError},
        order::OrderRecord,
        position::LogPosition,
    },
};

/// The state after a whole number of events. It never changes, and holding it delays nobody.
#[derive(Clone)]
pub struct View {
    pub(crate) book: BookState,
    pub(crate) indexes: OrderIndexes,
    pub(crate) log_id: u32,
    pub(crate) position: LogPosition,
}

impl View {
    /// `None` until a watcher has written its first block.
    pub fn tip(&self) -> Option<Block> {
        self.book.tip()
    }

    pub fn token(&self) -> SyncToken {
        self.token_at(self.book.counters.changes)
    }

    /// Whether this is the id of the log, or of one of the timelines in its history.
    pub fn has_timeline(&self, id: u32) -> bool {
        id == self.log_id || self.book.timelines.contains(id)
    }

    fn token_at(&self, position: u64) -> SyncToken {
        SyncToken {
            log_id: self.book.timelines.id_at(position).unwrap_or(self.log_id),
            position,
        }
    }

    /// Refuses a token that names no state of this log's history, and never will.
    pub(crate) fn check_timeline(&self, token: SyncToken) -> Result<(), SyncTokenError> {
        if token == self.token_at(token.position) {
            Ok(())
        } else {
            Err(SyncTokenError::OtherLog)
        }
    }

    /// Every record below this offset has been folded.
    pub fn next_offset(&self) -> u64 {
        self.position.next_offset
    }

    /// The latest snapshots, by where they need the log from.
    pub fn seals(&self) -> &[SnapshotManifest] {
        &self.book.manifests
    }

    /// Whether it comes from a snapshot whose finished orders and changes have not all been read yet.
    pub fn is_loading_past(&self) -> bool {
        self.book.is_loading_archive
    }

    pub fn rules(&self) -> Rules {
        self.book.rules
    }

    pub fn exchanges(&self) -> &[Exchange] {
        &self.book.exchanges
    }

    pub fn exchange(&self, address: Address) -> Option<&Exchange> {
        self.book.exchange(address)
    }

    /// Only v3 and v4 Exchanges have them.
    pub fn terms(&self, exchange: Address) -> Option<&Terms> {
        self.book
            .terms
            .iter()
            .find(|terms| terms.exchange == exchange)
    }

    /// An order in memory. `Projection::find` also looks among those that have left.
    pub fn get(&self, hash: &B256) -> Option<&Arc<OrderRecord>> {
        self.book.by_hash(hash)
    }

    /// The standing of an order in memory, by the wall clock when the view was taken.
    pub fn standing(&self, entry: &OrderRecord) -> OrderStatus {
        entry
            .standing
            .at_time(&entry.order, self.indexes.holds_during.start)
    }

    /// Whether the order was last read at another block than the tip, and waits for the watcher.
    pub fn is_pending(&self, hash: &B256) -> bool {
        !self.book.pending.is_empty()
            && self
                .get(hash)
                .is_some_and(|entry| self.book.pending.get(&entry.seq).is_some())
    }

    /// The number of the last block at which all of an order's readings held, if that is not the tip.
    pub fn read_at(&self, entry: &OrderRecord) -> Option<u64> {
        if entry.standing.state == State::Removed {
            let has_left_memory = self.book.orders.get(&entry.seq).is_none();
            return entry
                .finished_at
                .filter(|_| has_left_memory)
                .map(|number| number.max(entry.read_at));
        }
        if self.is_all_read() {
            return None;
        }
        let unread = entry
            .probes()
            .filter_map(|probe| self.book.unread.get(&probe));
        let deferred = self
            .deferred_at(entry.order.maker)
            .filter(|_| entry.has_volatile_probes());
        let tip_number = self.tip().map(|tip| tip.number);
        unread
            .copied()
            .chain(deferred.filter(|number| Some(*number) != tip_number))
            .min()
    }

    /// Whether an open order needs a token to reach an account, and no holder was found to try that with.
    pub fn has_untried_receipt(&self, entry: &OrderRecord) -> bool {
        self.book.query_cache.has_untried(entry.needs.receipts())
            && !entry.standing.state.is_finished()
    }

    /// Whether no order waits for a reading.
    pub fn is_all_read(&self) -> bool {
        self.book.unread.is_empty() && self.book.volatile.deferred.is_empty()
    }

    pub fn removal(&self, hash: &B256) -> Option<RemovalReason> {
        self.book.removals.reason(hash)
    }

    /// The hashes of the orders that are removed for this reason, in memory or not.
    pub fn removed_for(&self, reason: RemovalReason) -> impl Iterator<Item = B256> {
        self.book.removals.of(reason).map(|(_, hash)| hash)
    }

    /// How many orders are neither finished nor fillable.
    pub fn idle_count(&self) -> usize {
        self.book.idle.len()
    }

    /// All of those, starting at `rank` and going round.
    pub fn idle_from(&self, rank: usize) -> impl Iterator<Item = &Arc<OrderRecord>> {
        let idle = &self.book.idle;
        self.resolve(
            idle.iter_from(rank)
                .chain(idle.iter().take(rank))
                .map(|(seq, ())| *seq),
        )
    }

    pub fn unread_count(&self) -> usize {
        self.book.unread.len()
    }

    pub fn pending_count(&self) -> usize {
        self.book.pending.len()
    }

    /// Orders in memory, by the block's time.
    pub fn count(&self, state: State) -> usize {
        self.book.count_by_state[state as usize]
    }

    /// Orders that are not finished.
    pub fn live_count(&self) -> usize {
        self.book.orders.len() - self.book.by_finish.len()
    }

    pub fn live_count_of(&self, maker: Address) -> usize {
        self.book.live_by_maker.get(&maker).copied().unwrap_or(0)
    }

    /// The changes after `token`, oldest first, each with the token that follows it.
    pub fn changes_since(
        &self,
        token: SyncToken,
    ) -> Result<impl Iterator<Item = (SyncToken, &Arc<Change>)>, SyncTokenError> {
        self.check_timeline(token)?;
        if token.position > self.book.counters.changes {
            return Err(SyncTokenError::Ahead);
        }
        if token.position < self.book.feed_floor {
            return Err(if self.is_loading_past() {
                SyncTokenError::Loading
            } else {
                SyncTokenError::TooOld
            });
        }
        let changes = self.book.feed.seek(|position| *position < token.position);
        Ok(changes.map(move |(position, change)| (self.token_at(position + 1), change)))
    }

    /// The oldest token that [`View::changes_since`] takes.
    pub fn oldest_token(&self) -> SyncToken {
        self.token_at(self.book.feed_floor)
    }

    pub fn count_changes_since(&self, token: SyncToken) -> usize {
        self.book.feed.len() - self.book.feed.rank(|position| *position < token.position)
    }

    /// Whether some of the changes after `token` have given way to later ones of the same orders.
    pub fn is_condensed_since(&self, token: SyncToken) -> bool {
        token.position < self.book.feed_complete_from()
            && (self.count_changes_since(token) as u64)
                < self.book.counters.changes.saturating_sub(token.position)
    }
}
