//! An immutable view of the state, and the simple questions that it answers.

use std::sync::Arc;

use sra_events::{Block, RemovalReason, Terms, snapshot::SnapshotManifest};
use sra_protocol::{Address, B256, Exchange, OrderStatus, Rules, State};

use crate::{
    index::OrderIndexes,
    state::{book::BookState, order::OrderRecord, position::LogPosition},
};

/// The state after a whole number of events, with the indexes for its lists.
///
/// A view never changes, and holding one delays nobody. Get one from
/// [`Projection::view`](crate::Projection::view).
#[derive(Clone)]
pub struct View {
    pub(crate) book: BookState,
    pub(crate) indexes: OrderIndexes,
    pub(crate) log_id: u32,
    pub(crate) position: LogPosition,
}

/// Where the view stands, and the Exchanges that it knows.
impl View {
    /// Returns the last block that the view has processed, or `None` until a watcher has written
    /// one.
    pub fn tip(&self) -> Option<Block> {
        self.book.tip()
    }

    /// Returns the offset of the first record of the log that has not been folded.
    pub fn next_offset(&self) -> u64 {
        self.position.next_offset
    }

    /// Returns the manifests of the latest snapshots, sorted by the offset from which each needs
    /// the log.
    pub fn snapshot_manifests(&self) -> &[SnapshotManifest] {
        &self.book.manifests
    }

    /// Returns whether the view comes from a snapshot whose finished orders and changes are still
    /// being read.
    pub fn is_loading_archive(&self) -> bool {
        self.book.is_loading_archive
    }

    /// Returns the version of the rules by which statuses are derived.
    pub fn rules(&self) -> Rules {
        self.book.rules
    }

    /// Returns the Exchanges that the log has registered.
    pub fn exchanges(&self) -> &[Exchange] {
        &self.book.exchanges
    }

    /// Returns the registered Exchange at this address.
    pub fn exchange(&self, address: Address) -> Option<&Exchange> {
        self.book.exchange(address)
    }

    /// Returns an Exchange's chain id and protocol fee. Only v3 and v4 Exchanges have them.
    pub fn terms(&self, exchange: Address) -> Option<&Terms> {
        let mut all_terms = self.book.terms.iter();
        all_terms.find(|terms| terms.exchange == exchange)
    }
}

/// Single orders.
impl View {
    /// Returns the order in memory that has this hash.
    ///
    /// [`Projection::find`](crate::Projection::find) also looks among those that have left memory.
    pub fn get(&self, hash: &B256) -> Option<&Arc<OrderRecord>> {
        self.book.by_hash(hash)
    }

    /// Returns an order's status by the wall clock, as that stood when the view was taken.
    pub fn status(&self, record: &OrderRecord) -> OrderStatus {
        record.standing.at_time(&record.order, self.indexes.time())
    }

    /// Returns whether an order was last read at another block than the tip, and so waits for the
    /// watcher.
    pub fn is_pending(&self, hash: &B256) -> bool {
        if self.book.pending.is_empty() {
            return false;
        }
        let Some(record) = self.get(hash) else {
            return false;
        };
        self.book.pending.get(&record.seq).is_some()
    }

    /// Returns the number of the last block at which all of an order's values are known to have
    /// held, or `None` if that is the tip.
    pub fn read_at(&self, record: &OrderRecord) -> Option<u64> {
        if record.standing.state == State::Removed {
            return self.read_at_of_removed(record);
        }
        if self.is_all_read() {
            return None;
        }
        record
            .queries()
            .filter_map(|query| self.book.unread.get(&query).copied())
            .chain(self.deferred_read_at(record))
            .min()
    }

    /// A removed order can still be filled on the chain, but nothing reads it once it has left
    /// memory.
    fn read_at_of_removed(&self, record: &OrderRecord) -> Option<u64> {
        let is_in_memory = self.book.orders.get(&record.seq).is_some();
        if is_in_memory {
            return None;
        }
        let finished_at = record.finished_at?;
        Some(finished_at.max(record.read_at))
    }

    /// Returns the block of an order's oldest volatile value, if its maker is deferred and that
    /// block is not the tip.
    fn deferred_read_at(&self, record: &OrderRecord) -> Option<u64> {
        let read_at = *self.book.volatile.deferred.get(&record.order.maker)?;
        let is_tip = self.tip().is_some_and(|tip| tip.number == read_at);
        if is_tip || !record.has_volatile_queries() {
            return None;
        }
        Some(read_at)
    }

    /// Returns whether an open order needs a token to reach some account, and no holder of that
    /// token was found to simulate the transfer with.
    pub fn has_untried_receipt(&self, record: &OrderRecord) -> bool {
        let is_open = !record.standing.state.is_finished();
        is_open && self.book.query_cache.has_untried(record.needs.receipts())
    }

    /// Returns why an order is removed from the book, or `None` if it is not.
    pub fn removal(&self, hash: &B256) -> Option<RemovalReason> {
        self.book.removals.reason(hash)
    }

    /// Returns the records of the orders with these sequence numbers, as far as they are in memory.
    pub(super) fn records_of(
        &self,
        seqs: impl Iterator<Item = u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        seqs.filter_map(|seq| self.book.orders.get(&seq))
    }
}

/// Sets of orders, and their sizes.
impl View {
    /// Returns the hashes of the orders that are removed for this reason, in memory or not.
    pub fn removed_for(&self, reason: RemovalReason) -> impl Iterator<Item = B256> {
        self.book.removals.hashes_for(reason)
    }

    /// Returns how many orders are in memory, in any state.
    pub fn order_count(&self) -> usize {
        self.book.orders.len()
    }

    /// Returns how many orders in memory are in this state, by the block's time.
    pub fn count(&self, state: State) -> usize {
        self.book.count_by_state[state as usize]
    }

    /// Returns how many orders are not finished.
    pub fn live_count(&self) -> usize {
        self.book.orders.len() - self.book.by_finish.len()
    }

    /// Returns how many of a maker's orders are not finished.
    pub fn live_count_of(&self, maker: Address) -> usize {
        self.book.live_by_maker.get(&maker).copied().unwrap_or(0)
    }

    /// Returns how many orders are *idle*: neither finished nor fillable.
    pub fn idle_count(&self) -> usize {
        self.book.idle.len()
    }

    /// Returns all idle orders in admission order, starting at `rank` and wrapping around.
    pub fn idle_from(&self, rank: usize) -> impl Iterator<Item = &Arc<OrderRecord>> {
        let from_rank = self.book.idle.iter_from(rank);
        let before_rank = self.book.idle.iter().take(rank);
        self.records_of(from_rank.chain(before_rank).map(|(seq, ())| *seq))
    }

    /// Returns how many orders wait to be read at the tip.
    pub fn pending_count(&self) -> usize {
        self.book.pending.len()
    }

    /// Returns how many state queries wait to be read again.
    pub fn unread_count(&self) -> usize {
        self.book.unread.len()
    }

    /// Returns whether no state query waits to be read again, and no maker is deferred.
    pub fn is_all_read(&self) -> bool {
        self.book.unread.is_empty() && self.book.volatile.deferred.is_empty()
    }
}
