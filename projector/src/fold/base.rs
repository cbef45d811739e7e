//! The [`Fold`] type, which holds the state and applies events to it, and the helpers that several
//! of its event handlers share.

use std::sync::Arc;

use foldhash::HashMap;
use sra_events::Block;
use sra_protocol::{B256, Bytes, Dependencies, Order, StateQuery};

use crate::{
    collections::interner::Interner,
    fold::{dependents::Dependents, effects::Effects},
    state::{book::BookState, order::StoredOrder},
};

/// The state, together with the bookkeeping that only its writer needs.
#[derive(Default)]
pub(crate) struct Fold {
    /// The state after all events so far.
    pub book: BookState,
    /// What has changed since the last commit took this field.
    pub effects: Effects,
    /// Finds the orders that a changed value may affect.
    pub(super) dependents: Dependents,
    /// Lets all orders and trades in one asset share its asset data.
    pub(super) assets: Interner<Bytes>,
    /// Maps the `seq` of each order in the feed to the position of its last change.
    pub(super) last_changes: HashMap<u64, u64>,
}

impl Fold {
    /// Builds the [`StoredOrder`], and registers it as a dependent of its state queries. The caller
    /// then adds its record to the book.
    ///
    /// Returns `None` for an order that no known Exchange can settle, and counts it as dropped.
    /// Admission never writes such an order, so this means that the log has lost events.
    pub fn register_order(
        &mut self,
        seq: u64,
        hash: B256,
        mut order: Order,
        created_at_ms: u64,
        admitted_at: Block,
    ) -> Option<Arc<StoredOrder>> {
        let Some(dependencies) = self.dependencies_of(&order, hash) else {
            self.effects.dropped.orders += 1;
            return None;
        };
        let dependencies = self.dependents.add(seq, &order, dependencies);
        self.assets.intern(&mut order.maker_asset);
        self.assets.intern(&mut order.taker_asset);

        Some(Arc::new(StoredOrder {
            seq,
            hash,
            order,
            created_at_ms,
            admitted_at,
            needs: dependencies,
        }))
    }

    /// Undoes [`Fold::register_order`], and forgets the cached values that no other order needs.
    pub(super) fn unregister_order(&mut self, stored: &StoredOrder) {
        for unused in self.dependents.remove(stored) {
            self.mark_read(&unused);
            self.book.query_cache.forget(&unused);
            self.effects.cached_values.insert(unused);
        }
    }

    /// Returns what an order depends on under the present rules, if a known Exchange can settle it.
    pub(super) fn dependencies_of(&self, order: &Order, hash: B256) -> Option<Dependencies> {
        let exchange = self.book.exchange(order.exchange)?;
        Dependencies::under(self.book.rules, order, hash, exchange).ok()
    }

    /// Marks a query as *unread*: its recorded value may be stale after block `held_at`, so a
    /// watcher has to read it again. A query that no order needs is ignored.
    pub(super) fn mark_unread(&mut self, query: StateQuery, held_at: u64) {
        let is_needed = self.book.recorded_value(&query).is_some();
        // A query that is unread already keeps its older block.
        if is_needed && self.book.unread.get(&query).is_none() {
            self.book.unread.insert(query.clone(), held_at);
            self.effects.unread.insert(query);
        }
    }

    /// Records that a query no longer waits to be read.
    pub(super) fn mark_read(&mut self, query: &StateQuery) {
        if self.book.unread.is_empty() {
            return;
        }
        let was_unread = self.book.unread.remove(query).is_some();
        if was_unread {
            self.effects.unread.insert(query.clone());
        }
    }

    /// Marks an order as *pending*: a watcher has to read its values again at the tip. The order
    /// stays pending until a block event whose watcher had seen more than `admission_count`
    /// admissions.
    pub(super) fn mark_pending(&mut self, seq: u64, admission_count: u64) {
        self.book.pending.insert(seq, admission_count);
        self.effects.pending.insert(seq);
    }
}
