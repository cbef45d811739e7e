//! The whole state of one network's order book. Variables of its type, [`BookState`], are called
//! `book`.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sra_events::{Block, Terms, snapshot::SnapshotManifest};
use sra_protocol::{
    Address, B256, Exchange, OrderStatus, QueryKind, Rules, State, StateQuery, U256, assess,
};

use crate::{
    collections::tree::Tree,
    parallel::run_both,
    state::{
        feed::{Change, FEED_CHANGES},
        order::OrderRecord,
        query_cache::{CachedValue, QueryCache},
        recent_blocks::RecentBlocks,
        removals::Removals,
        timelines::Timelines,
        trades::Trades,
        volatile::Volatile,
    },
};

/// Counts since the start of the log. The store holds the fields in this order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counters {
    /// How many block events have moved the tip.
    pub tip_moves: u64,
    /// How many admissions there have been. It is also the next order's `seq`.
    pub admissions: u64,
    /// How many changes the feed has had. It is also the next change's position.
    pub changes: u64,
}

/// A key in an index that sorts orders by some number, such as their expiry.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey {
    /// The number that the index sorts by.
    pub value: u64,
    /// The order's sequence number.
    pub seq: u64,
}

impl SortKey {
    fn by_hash(record: &OrderRecord) -> Self {
        Self {
            value: hash_prefix(&record.hash),
            seq: record.seq,
        }
    }

    fn by_expiry(record: &OrderRecord) -> Self {
        Self {
            value: record.order.expires_at(),
            seq: record.seq,
        }
    }

    fn by_last_block(record: &OrderRecord) -> Self {
        Self {
            value: record.last_block(),
            seq: record.seq,
        }
    }

    /// Returns `None` for an order that is not finished.
    fn by_finish(record: &OrderRecord) -> Option<Self> {
        Some(Self {
            value: record.finished_at?,
            seq: record.seq,
        })
    }
}

fn hash_prefix(hash: &B256) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| hash[index]))
}

/// Says that a value about `subject` (an account or a token id) in `contract` was cached at a
/// block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RecentRead {
    pub block_number: u64,
    pub contract: Address,
    pub subject: B256,
}

/// The state after all the events that have been applied so far.
///
/// Each collection is persistent, so cloning the state is O(1). A [`View`](crate::View), which
/// readers query, is such a clone.
#[derive(Clone, Default)]
pub(crate) struct BookState {
    pub counters: Counters,
    /// The version of the rules by which statuses are derived.
    pub rules: Rules,
    pub exchanges: Arc<Vec<Exchange>>,
    /// The chain ids and protocol fees of the v3 and v4 Exchanges.
    pub terms: Arc<Vec<Terms>>,
    /// The manifests of the latest snapshots, sorted by the offset from which each needs the log.
    pub manifests: Arc<Vec<SnapshotManifest>>,
    pub recent_blocks: RecentBlocks,
    pub trades: Trades,
    pub removals: Removals,

    /// The latest result of each shared state query.
    pub query_cache: QueryCache,
    /// Which values were cached at the recent blocks, so that a reorg costs only what it takes
    /// back. A value that came with a new order is left out, since `by_last_block` leads to it.
    pub recent_reads: Tree<RecentRead>,
    /// The state queries that wait to be read again, each with the number of the last block at
    /// which its recorded value is known to have held.
    pub unread: Tree<StateQuery, u64>,
    /// The orders that have not been read at the tip, by `seq`. Each has the admission count at
    /// the time when it became pending, which tells whether a watcher can have seen it.
    pub pending: Tree<u64, u64>,

    /// The change feed, by position. Before [`BookState::feed_complete_from`] it holds only each
    /// order's last change.
    pub feed: Tree<u64, Arc<Change>>,
    /// The oldest position that a client can sync from. No order's last change is missing from
    /// there on.
    pub feed_floor: u64,
    pub timelines: Timelines,
    /// Whether the state comes from a snapshot whose finished orders and changes are still being
    /// read.
    pub is_loading_archive: bool,

    /// The orders in memory, by `seq`.
    ///
    /// The fields below are derived from this one. Change it only through `insert`, `insert_all`
    /// and `remove`, which keep them in step.
    pub orders: Tree<u64, Arc<OrderRecord>>,
    /// The orders by the first eight bytes of their hash, which takes under half the memory of
    /// whole hashes.
    pub by_hash: Tree<SortKey>,
    /// The orders by the Unix second at which they expire.
    pub by_expiry: Tree<SortKey>,
    /// The finished orders by the number of the block at which they finished.
    pub by_finish: Tree<SortKey>,
    /// The orders by [`OrderRecord::last_block`].
    pub by_last_block: Tree<SortKey>,
    /// The `seq` of each order that is neither finished nor fillable. A full book evicts these.
    pub idle: Tree<u64>,
    /// The volatile state queries of the orders that are not removed.
    pub volatile: Volatile,
    /// How many unfinished orders each maker has.
    pub live_by_maker: Tree<Address, usize>,
    /// How many orders are in each state, in the order of [`State::ALL`].
    pub count_by_state: [usize; State::ALL.len()],
}

// Looking things up.
impl BookState {
    /// Returns the last block that has been processed, or `None` before the first block event.
    pub fn tip(&self) -> Option<Block> {
        self.recent_blocks.tip()
    }

    /// Returns the tip's time, or 0 before the first block event.
    pub fn timestamp(&self) -> u64 {
        self.tip().map_or(0, |tip| tip.timestamp)
    }

    /// Returns the registered Exchange at this address.
    pub fn exchange(&self, address: Address) -> Option<&Exchange> {
        self.exchanges
            .iter()
            .find(|exchange| exchange.address == address)
    }

    /// Returns the order in memory that has this hash.
    pub fn by_hash(&self, hash: &B256) -> Option<&Arc<OrderRecord>> {
        let mut from = SortKey {
            value: hash_prefix(hash),
            seq: 0,
        };
        // Several hashes may share a prefix, so each candidate is checked in turn.
        loop {
            let (candidate, ()) = self.by_hash.first_from(&from)?;
            if candidate.value != from.value {
                return None;
            }
            if let Some(record) = self.orders.get(&candidate.seq)
                && record.hash == *hash
            {
                return Some(record);
            }
            from.seq = candidate.seq + 1;
        }
    }

    /// Returns the order in memory that has this hash, if it is an order of this Exchange.
    pub fn order_of_exchange(&self, exchange: Address, hash: &B256) -> Option<&Arc<OrderRecord>> {
        self.by_hash(hash)
            .filter(|record| record.order.exchange == exchange)
    }

    /// Returns the cached result of a shared state query. Every query of an order in memory has
    /// one, and any other query gives zero.
    pub fn cached_value_or_zero(&self, query: &StateQuery) -> U256 {
        match self.query_cache.get(query) {
            Some(cached) => cached.value,
            None => U256::ZERO,
        }
    }

    /// Returns the recorded result of a state query, whether it is shared or an order's own.
    pub fn recorded_value(&self, query: &StateQuery) -> Option<U256> {
        let Some(order_hash) = query.own_order() else {
            return self.query_cache.get(query).map(|cached| cached.value);
        };
        let record = self.order_of_exchange(query.contract, order_hash)?;
        match query.question {
            QueryKind::Filled { .. } => Some(record.standing.filled),
            _ => Some(record.cancelled),
        }
    }

    /// Derives an order's status from the record's `filled` and `cancelled`, the cached values,
    /// the tip's time and the removals.
    pub fn assess(&self, record: &OrderRecord) -> OrderStatus {
        let on_chain = assess(
            &record.order,
            &record.needs,
            record.standing.filled,
            record.cancelled,
            self.timestamp(),
            |query: &StateQuery| self.cached_value_or_zero(query),
        );
        if self.removals.reason(&record.hash).is_some() {
            on_chain.removed()
        } else {
            on_chain
        }
    }

    /// Returns the `seq` of each order that is expired at one of two times and not at the other.
    pub fn expiring_between(&self, one: u64, other: u64) -> impl Iterator<Item = u64> {
        let earlier = one.min(other);
        let later = one.max(other);
        self.by_expiry
            .iter_skipping_while(|key| key.value <= earlier)
            .take_while(move |(key, ())| key.value <= later)
            .map(|(key, ())| key.seq)
    }

    /// Returns the orders whose records hold anything from a block after `block_number`, or all
    /// orders for `None`.
    pub fn orders_changed_after(
        &self,
        block_number: Option<u64>,
    ) -> impl Iterator<Item = &Arc<OrderRecord>> {
        self.by_last_block
            .iter_skipping_while(move |key| Some(key.value) <= block_number)
            .filter_map(|(key, ())| self.orders.get(&key.seq))
    }

    /// Returns the position from which the feed holds every change, and not only the last ones.
    pub fn feed_complete_from(&self) -> u64 {
        self.counters.changes.saturating_sub(FEED_CHANGES as u64)
    }
}

// Keeping track of the values that a reorg could take back.
impl BookState {
    /// Caches a value that does not come with a new order, and adds it to `recent_reads`.
    pub fn cache_as_recent(&mut self, query: &StateQuery, cached: CachedValue) {
        self.track_for_reorg(query, cached.read_at);
        self.query_cache.set(query, cached);
    }

    /// Adds a read to `recent_reads`, so that a watcher repeats it if a reorg orphans its block.
    ///
    /// A read at or before the oldest recent block is skipped, because after a reorg that deep, a
    /// watcher reads everything again.
    pub fn track_for_reorg(&mut self, query: &StateQuery, read_at: u64) {
        if Some(read_at) <= self.recent_blocks.oldest_number() {
            return;
        }
        let read = RecentRead {
            block_number: read_at,
            contract: query.contract,
            subject: query.subject(),
        };
        self.recent_reads.insert(read, ());
    }

    /// Forgets the reads at or before the oldest recent block.
    pub fn trim_recent_reads(&mut self) {
        let oldest_kept = self.recent_blocks.oldest_number();
        let reads = self.recent_reads.clone();
        for (read, ()) in reads.iter() {
            if Some(read.block_number) > oldest_kept {
                break;
            }
            self.recent_reads.remove(read);
        }
    }
}

// Adding and removing orders.
impl BookState {
    /// Adds an order, or replaces the record of the order with the same `seq`.
    pub fn insert(&mut self, record: impl Into<Arc<OrderRecord>>) {
        let record = record.into();
        let Some(old) = self.orders.insert(record.seq, record.clone()) else {
            self.by_hash.insert(SortKey::by_hash(&record), ());
            self.by_expiry.insert(SortKey::by_expiry(&record), ());
            self.by_last_block
                .insert(SortKey::by_last_block(&record), ());
            self.add_to_tallies(&record);
            return;
        };

        let old_key = SortKey::by_last_block(&old);
        let new_key = SortKey::by_last_block(&record);
        if old_key != new_key {
            self.by_last_block.remove(&old_key);
            self.by_last_block.insert(new_key, ());
        }

        let has_same_tallies = Arc::ptr_eq(&old.placed, &record.placed)
            && old.standing.state == record.standing.state
            && old.finished_at == record.finished_at;
        if !has_same_tallies {
            self.remove_from_tallies(&old);
            self.add_to_tallies(&record);
        }
    }

    /// Fills a state that has no orders. It sorts each index first, which is much quicker than an
    /// `insert` for each order.
    pub fn insert_all(&mut self, records: Vec<Arc<OrderRecord>>) {
        let index_of = |key_of: fn(&OrderRecord) -> SortKey| {
            let keys = records.iter().map(|record| key_of(record)).collect();
            Tree::of_unsorted(keys)
        };
        let mut by_hash = Tree::default();
        let mut by_expiry = Tree::default();
        let mut by_last_block = Tree::default();

        let build_tallies = || {
            for record in &records {
                self.add_to_tallies(record);
            }
        };
        let build_indexes = || {
            by_hash = index_of(SortKey::by_hash);
            by_expiry = index_of(SortKey::by_expiry);
            by_last_block = index_of(SortKey::by_last_block);
        };
        run_both(records.len(), build_tallies, build_indexes);

        self.by_hash = by_hash;
        self.by_expiry = by_expiry;
        self.by_last_block = by_last_block;
        self.orders
            .extend(records.into_iter().map(|record| (record.seq, record)));
    }

    /// Takes an order out of memory, and returns its record.
    pub fn remove(&mut self, seq: u64) -> Option<Arc<OrderRecord>> {
        let record = self.orders.remove(&seq)?;
        self.by_hash.remove(&SortKey::by_hash(&record));
        self.by_expiry.remove(&SortKey::by_expiry(&record));
        self.by_last_block.remove(&SortKey::by_last_block(&record));
        self.pending.remove(&seq);
        self.remove_from_tallies(&record);
        Some(record)
    }

    /// Adds a record to the counts and sets that depend on its state.
    fn add_to_tallies(&mut self, record: &OrderRecord) {
        let state = record.standing.state;
        self.count_by_state[state as usize] += 1;
        if state.is_idle() {
            self.idle.insert(record.seq, ());
        }
        if state != State::Removed {
            self.volatile.add(record);
        }

        let maker = record.order.maker;
        if let Some(key) = SortKey::by_finish(record) {
            self.by_finish.insert(key, ());
        } else if let Some(live) = self.live_by_maker.get_mut(&maker) {
            *live += 1;
        } else {
            self.live_by_maker.insert(maker, 1);
        }
    }

    /// Undoes what `add_to_tallies` did for this record.
    fn remove_from_tallies(&mut self, record: &OrderRecord) {
        let state = record.standing.state;
        self.count_by_state[state as usize] -= 1;
        if state.is_idle() {
            self.idle.remove(&record.seq);
        }
        if state != State::Removed {
            self.volatile.remove(record);
        }

        let maker = record.order.maker;
        if let Some(key) = SortKey::by_finish(record) {
            self.by_finish.remove(&key);
        } else if let Some(live) = self.live_by_maker.get_mut(&maker) {
            *live -= 1;
            if *live == 0 {
                self.live_by_maker.remove(&maker);
            }
        }
    }
}
