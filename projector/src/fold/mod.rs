//! The pure fold from events to the book.

mod admission;
mod block;
mod dependents;
mod feed;
mod history;
mod removal;
mod restore;
mod retirement;
mod rules;
mod salvage;
mod trades;

use std::{collections::BTreeSet, sync::Arc};

use dependents::Dependents;
use foldhash::HashMap;
use sra_events::{Block, Cause, Event, Trend, snapshot::SnapshotManifest};
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Order, OrderStatus, Rules, StateQuery, U256,
};

use crate::{
    collections::interner::Interner,
    state::{
        book::BookState,
        feed::Change,
        order::{OrderRecord, StoredOrder},
        query_cache::CachedValue,
        trades::TradeKey,
    },
};

/// Enough for `keep_s` to find one that is old enough.
const KEPT_SEALS: usize = 64;

/// What has changed since the last commit.
#[derive(Default)]
pub(crate) struct Effects {
    /// Orders whose stored facts changed, or that left.
    pub orders: BTreeSet<u64>,
    pub cached_values: BTreeSet<StateQuery>,
    pub pending: BTreeSet<u64>,
    pub unread: BTreeSet<StateQuery>,
    pub removals: BTreeSet<B256>,
    pub deferrals: BTreeSet<Address>,
    pub trades: BTreeSet<TradeKey>,
    /// Positions that left the feed.
    pub dropped_changes: Vec<u64>,
    /// Orders whose entry is new, changed in any way, or gone.
    pub replaced: BTreeSet<u64>,
    /// With the block time at which each left memory.
    pub retired: Vec<(Arc<OrderRecord>, u64)>,
    pub chain_changed: bool,
    pub timelines_changed: bool,
    pub dropped: DroppedEvents,
}

/// Counts of what the fold could not apply. In a log that has lost nothing, both are 0.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedEvents {
    /// Orders that no known Exchange can settle.
    pub orders: u64,
    /// Block events that follow one which the log lacks. A watcher reads those blocks again.
    pub blocks: u64,
}

/// What one event did, for metrics.
#[derive(Debug, Default)]
pub(crate) struct EventStats {
    pub fills: u64,
    pub cancels: u64,
    pub sweep_corrections: u64,
    pub reorg_depth: Option<u64>,
    pub block_observed_at_ms: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Fold {
    pub book: BookState,
    pub effects: Effects,
    dependents: Dependents,
    assets: Interner<Bytes>,
    /// For each order in the feed, by `seq`, the position of its last change.
    last_changes: HashMap<u64, u64>,
}

impl Fold {
    pub fn apply(&mut self, event: Event) -> EventStats {
        match event {
            Event::Genesis(_) | Event::SnapshotPiece(_) => {}
            Event::Snapshot(seal) => self.note_seal(seal),
            Event::Timeline { id } => {
                self.book.timelines.start(id, self.book.counters.changes);
                self.effects.timelines_changed = true;
            }
            Event::Exchange(exchange) => self.register(exchange),
            Event::Order(admitted) => self.admit(*admitted, Cause::Admitted),
            Event::Terms(terms) => {
                let all = Arc::make_mut(&mut self.book.terms);
                all.retain(|known| known.exchange != terms.exchange);
                all.push(terms);
                self.effects.chain_changed = true;
            }
            Event::Removal(removal) => self.remove(removal),
            Event::Reinstatement(hashes) => self.reinstate(hashes),
            Event::Rules(rules) => self.switch_to(rules),
            Event::History(backfill) => return self.backfill(*backfill),
            Event::Block(update) => return self.follow(*update),
        }
        EventStats::default()
    }

    /// `None` for an order that no known Exchange can settle, which admission never writes.
    pub fn register_order(
        &mut self,
        seq: u64,
        hash: B256,
        mut order: Order,
        created_at_ms: u64,
        admitted_at: Block,
    ) -> Option<Arc<StoredOrder>> {
        let exchange = self.book.exchange(order.exchange);
        let Some(needs) = exchange
            .and_then(|exchange| Dependencies::under(self.book.rules, &order, hash, exchange).ok())
        else {
            self.effects.dropped.orders += 1;
            return None;
        };
        let needs = self.dependents.join(seq, &order, needs);
        self.assets.intern(&mut order.maker_asset);
        self.assets.intern(&mut order.taker_asset);
        Some(Arc::new(StoredOrder {
            seq,
            hash,
            order,
            created_at_ms,
            admitted_at,
            needs,
        }))
    }

    fn note_seal(&mut self, seal: SnapshotManifest) {
        let seals = Arc::make_mut(&mut self.book.manifests);
        if !seals.contains(&seal) {
            seals.push(seal);
            seals.sort_by_key(SnapshotManifest::needs_from);
            seals.drain(..seals.len().saturating_sub(KEPT_SEALS));
            self.effects.chain_changed = true;
        }
    }

    fn register(&mut self, exchange: Exchange) {
        let exchanges = Arc::make_mut(&mut self.book.exchanges);
        match exchanges
            .iter_mut()
            .find(|known| known.address == exchange.address)
        {
            Some(known) => known.proxies = known.proxies.completed_by(exchange.proxies),
            None => exchanges.push(exchange),
        }
        self.effects.chain_changed = true;
    }

    /// Records a shared probe's answer. If it changed, returns true and adds its orders to `affected`.
    fn record_reading(
        &mut self,
        probe: StateQuery,
        value: U256,
        read_at: u64,
        affected: &mut BTreeSet<u64>,
    ) -> bool {
        let before = self.book.query_cache.get(&probe).copied();
        let known = CachedValue { value, read_at };
        let replaced = before
            .map(|before| before.value)
            .filter(|before| *before != value);
        if let Some(replaced) = replaced {
            affected.extend(self.dependents.of(&probe, replaced.min(value)));
        }
        self.mark_read(&probe);
        if before != Some(known) {
            self.book.query_cache.set(&probe, known);
            self.effects.cached_values.insert(probe);
        }
        replaced.is_some()
    }

    fn release(&mut self, placed: &StoredOrder) {
        for probe in self.dependents.leave(placed) {
            self.forget(probe);
        }
    }

    fn forget(&mut self, probe: StateQuery) {
        self.mark_read(&probe);
        self.book.query_cache.forget(&probe);
        self.effects.cached_values.insert(probe);
    }

    /// Notes that the probe's answer is not known to hold after block `held_at`.
    fn mark_unread(&mut self, probe: StateQuery, held_at: u64) {
        if self.book.known(&probe).is_some() && self.book.unread.get(&probe).is_none() {
            self.book.unread.insert(probe.clone(), held_at);
            self.effects.unread.insert(probe);
        }
    }

    fn mark_read(&mut self, probe: &StateQuery) {
        if !self.book.unread.is_empty() && self.book.unread.remove(probe).is_some() {
            self.effects.unread.insert(probe.clone());
        }
    }

    fn mark_pending(&mut self, seq: u64, mark: u64) {
        self.book.pending.insert(seq, mark);
        self.effects.pending.insert(seq);
    }

    /// Derives the standing of `entry`, which may hold new facts, and keeps it. `cause` overrides the derived one.
    fn settle(&mut self, mut entry: OrderRecord, cause: Option<Cause>) {
        let block = self.book.tip().unwrap_or(entry.admitted_at);
        entry.standing = self.book.assess(&entry);
        entry.finished_at = entry
            .standing
            .state
            .is_finished()
            .then(|| entry.finished_at.unwrap_or(block.number));

        let held = self
            .book
            .orders
            .get(&entry.seq)
            .filter(|held| Arc::ptr_eq(&held.placed, &entry.placed));
        let has_new_facts = held.is_none_or(|held| !held.has_the_facts_of(&entry));
        let before = held.map(|held| held.standing);
        let has_new_standing = before != Some(entry.standing);
        if has_new_facts {
            self.effects.orders.insert(entry.seq);
        }
        if has_new_standing {
            self.announce(self.change_to(&entry, before, cause, block));
        }
        if has_new_facts || has_new_standing {
            self.effects.replaced.insert(entry.seq);
            self.book.put(entry);
        }
    }

    fn change_to(
        &self,
        entry: &OrderRecord,
        before: Option<OrderStatus>,
        cause: Option<Cause>,
        block: Block,
    ) -> Change {
        let placed = entry.placed.clone();
        let standing = entry.standing;
        let cause = cause.unwrap_or_else(|| {
            before.map_or(Cause::Admitted, |before| Cause::between(&before, &standing))
        });
        let trend = match before {
            Some(before) if self.book.rules > Rules::Inferred => Trend::between(&before, &standing),
            _ => Trend::Up,
        };
        Change {
            placed,
            standing,
            cause,
            trend,
            block,
        }
    }

    fn entry(&self, seq: u64) -> Option<OrderRecord> {
        self.book
            .orders
            .get(&seq)
            .map(|entry| OrderRecord::clone(entry))
    }
}
