//! The fold's state, as readers see it. Cloning it is O(1).

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sra_events::{Block, Terms, snapshot::SnapshotManifest};
use sra_protocol::{
    Address, B256, Exchange, OrderStatus, QueryKind, Rules, State, StateQuery, U256, assess,
};

use crate::{
    collections::tree::Tree,
    parallel::run_both,
    query::recent::RecentReadings,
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

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub tip_moves: u64,
    pub admissions: u64,
    pub changes: u64,
}

#[derive(Clone, Default)]
pub(crate) struct BookState {
    pub counters: Counters,
    pub rules: Rules,
    pub exchanges: Arc<Vec<Exchange>>,
    pub terms: Arc<Vec<Terms>>,
    /// The latest snapshots, by where they need the log from.
    pub manifests: Arc<Vec<SnapshotManifest>>,
    pub recent_blocks: RecentBlocks,
    pub trades: Trades,
    pub query_cache: QueryCache,
    pub recent_readings: RecentReadings,
    /// Probes that wait for a reading, each with the number of the last block that its answer held at.
    pub unread: Tree<StateQuery, u64>,
    /// Orders that have not been read at the tip, with the admission count when that came about.
    pub pending: Tree<u64, u64>,
    pub removals: Removals,
    /// By position. Before [`BookState::feed_complete_from`] it holds only each order's last change.
    pub feed: Tree<u64, Arc<Change>>,
    /// No order's last change is missing from this position on.
    pub feed_floor: u64,
    pub timelines: Timelines,
    /// It comes from a snapshot whose finished orders and changes have not all been read yet.
    pub is_loading_archive: bool,

    // `put` and `take` keep these in step.
    pub orders: Tree<u64, Arc<OrderRecord>>,
    /// The start of the hash, and `seq`: under half the size of whole hashes.
    pub by_hash: Tree<(u64, u64)>,
    pub by_expiry: Tree<(u64, u64)>,
    pub by_finish: Tree<(u64, u64)>,
    pub by_last_block: Tree<(u64, u64)>,
    /// The orders that give up their room in a full book.
    pub idle: Tree<u64>,
    /// Of the orders that are not removed.
    pub volatile: Volatile,
    pub live_by_maker: Tree<Address, usize>,
    pub count_by_state: [usize; State::ALL.len()],
}

fn start_of(hash: &B256) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| hash[index]))
}

fn is_tallied_alike(old: &OrderRecord, new: &OrderRecord) -> bool {
    Arc::ptr_eq(&old.placed, &new.placed)
        && (old.standing.state, old.finished_at) == (new.standing.state, new.finished_at)
}

impl BookState {
    pub fn tip(&self) -> Option<Block> {
        self.recent_blocks.tip()
    }

    /// The tip's time, or 0 before the first block.
    pub fn timestamp(&self) -> u64 {
        self.tip().map_or(0, |tip| tip.timestamp)
    }

    pub fn exchange(&self, address: Address) -> Option<&Exchange> {
        self.exchanges
            .iter()
            .find(|exchange| exchange.address == address)
    }

    pub fn by_hash(&self, hash: &B256) -> Option<&Arc<OrderRecord>> {
        let start = start_of(hash);
        let mut from_seq = 0;
        loop {
            let ((_, seq), ()) = self
                .by_hash
                .first_from(&(start, from_seq))
                .filter(|((found, _), ())| *found == start)?;
            match self.orders.get(seq) {
                Some(entry) if entry.hash == *hash => return Some(entry),
                _ => from_seq = seq + 1,
            }
        }
    }

    /// Every probe of a held order has a reading.
    pub fn cached_answer(&self, probe: &StateQuery) -> U256 {
        self.query_cache
            .get(probe)
            .map_or(U256::ZERO, |known| known.value)
    }

    /// The recorded answer to a shared probe or an order's own.
    pub fn known(&self, probe: &StateQuery) -> Option<U256> {
        let Some(hash) = probe.own_order() else {
            return self.query_cache.get(probe).map(|known| known.value);
        };
        let entry = self
            .by_hash(hash)
            .filter(|entry| entry.order.exchange == probe.contract)?;
        Some(if matches!(probe.question, QueryKind::Filled { .. }) {
            entry.standing.filled
        } else {
            entry.cancelled
        })
    }

    pub fn assess(&self, entry: &OrderRecord) -> OrderStatus {
        let filled = entry.standing.filled;
        let answer = |probe: &StateQuery| self.cached_answer(probe);
        let on_chain = assess(
            &entry.order,
            &entry.needs,
            filled,
            entry.cancelled,
            self.timestamp(),
            answer,
        );
        if self.removals.reason(&entry.hash).is_some() {
            on_chain.removed()
        } else {
            on_chain
        }
    }

    /// The orders that are expired at one of two times and not at the other.
    pub fn expiring_between(&self, one: u64, other: u64) -> impl Iterator<Item = u64> {
        let later = self.by_expiry.seek(|(expiry, _)| *expiry <= one.min(other));
        later
            .take_while(move |((expiry, _), ())| *expiry <= one.max(other))
            .map(|((_, seq), ())| *seq)
    }

    /// For a reading that does not come with a new order.
    pub fn cache_as_recent(&mut self, probe: &StateQuery, known: CachedValue) {
        self.note_recent(probe, known.read_at);
        self.query_cache.set(probe, known);
    }

    /// Fills a book that has no orders. Sorting each index first is much quicker than a `put` for each order.
    pub fn insert_all(&mut self, entries: Vec<Arc<OrderRecord>>) {
        let index_by = |number: fn(&OrderRecord) -> u64| {
            Tree::of_unsorted(Vec::from_iter(
                entries.iter().map(|entry| (number(entry), entry.seq)),
            ))
        };
        let mut indexes = Default::default();
        let make_indexes = || {
            indexes = [
                |entry: &OrderRecord| start_of(&entry.hash),
                |entry: &OrderRecord| entry.order.expires_at(),
                OrderRecord::last_block,
            ]
            .map(index_by)
        };
        run_both(
            entries.len(),
            || entries.iter().for_each(|entry| self.tally(entry, true)),
            make_indexes,
        );
        [self.by_hash, self.by_expiry, self.by_last_block] = indexes;
        self.orders
            .extend(entries.into_iter().map(|entry| (entry.seq, entry)));
    }

    pub fn put(&mut self, entry: impl Into<Arc<OrderRecord>>) {
        let entry = entry.into();
        let old = self.orders.insert(entry.seq, entry.clone());
        let last_before = old.as_ref().map(|old| old.last_block());
        let last_block = entry.last_block();
        if last_before != Some(last_block) {
            last_before.and_then(|number| self.by_last_block.remove(&(number, entry.seq)));
            self.by_last_block.insert((last_block, entry.seq), ());
        }
        match old {
            Some(old) if is_tallied_alike(&old, &entry) => return,
            Some(old) => self.tally(&old, false),
            None => {
                self.by_hash.insert((start_of(&entry.hash), entry.seq), ());
                self.by_expiry
                    .insert((entry.order.expires_at(), entry.seq), ());
            }
        }
        self.tally(&entry, true);
    }

    pub fn take(&mut self, seq: u64) -> Option<Arc<OrderRecord>> {
        let entry = self.orders.remove(&seq)?;
        self.by_hash.remove(&(start_of(&entry.hash), seq));
        self.by_expiry.remove(&(entry.order.expires_at(), seq));
        self.by_last_block.remove(&(entry.last_block(), seq));
        self.pending.remove(&seq);
        self.tally(&entry, false);
        Some(entry)
    }

    pub fn feed_complete_from(&self) -> u64 {
        self.counters.changes.saturating_sub(FEED_CHANGES as u64)
    }

    fn tally(&mut self, entry: &OrderRecord, adding: bool) {
        let step = |count: usize| if adding { count + 1 } else { count - 1 };
        let count = &mut self.count_by_state[entry.standing.state as usize];
        *count = step(*count);
        if entry.standing.state.is_idle() {
            _ = if adding {
                self.idle.insert(entry.seq, ())
            } else {
                self.idle.remove(&entry.seq)
            };
        }
        match entry.standing.state {
            State::Removed => {}
            _ if adding => self.volatile.add(entry),
            _ => self.volatile.remove(entry),
        }
        match entry.finished_at {
            Some(number) if adding => drop(self.by_finish.insert((number, entry.seq), ())),
            Some(number) => drop(self.by_finish.remove(&(number, entry.seq))),
            None => match self.live_by_maker.get_mut(&entry.order.maker) {
                Some(1) if !adding => drop(self.live_by_maker.remove(&entry.order.maker)),
                Some(live) => *live = step(*live),
                None => drop(self.live_by_maker.insert(entry.order.maker, 1)),
            },
        }
    }
}
