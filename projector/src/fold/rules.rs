//! Switches the fold to a later version of the rules by which statuses are derived.
//!
//! The switch is an event of its own, so that the events before it still give the statuses that
//! they gave under the old [`Rules`].

use sra_protocol::Rules;

use crate::{
    fold::base::Fold,
    state::{
        order::{OrderRecord, StoredOrder},
        query_cache::CachedValue,
    },
};

impl Fold {
    /// Gives every order in memory the dependencies that it has under `rules`. It does nothing if
    /// the state follows these rules or later ones already.
    pub(super) fn switch_rules(&mut self, rules: Rules) {
        if rules <= self.book.rules {
            return;
        }
        self.book.rules = rules;
        self.effects.chain_changed = true;

        let orders = self.book.orders.clone();
        for (_, held) in orders.iter() {
            self.update_dependencies(held);
        }
    }

    fn update_dependencies(&mut self, held: &OrderRecord) {
        let dependencies = self.dependencies_of(&held.order, held.hash);
        if dependencies.as_ref() == Some(&*held.needs) {
            return;
        }
        let Some(stored) = self.register_order(
            held.seq,
            held.hash,
            held.order.clone(),
            held.created_at_ms,
            held.admitted_at,
        ) else {
            return;
        };
        self.unregister_order(held);
        self.presume_missing_values(&stored);

        // The record goes into the book first, or else `reassess` would take it for a new order
        // and add it to the feed even if its status is the same.
        let mut record = held.clone();
        record.placed = stored;
        self.book.insert(record.clone());
        self.effects.replaced.insert(record.seq);
        self.reassess(record, None);
    }

    /// Presumes that each query which the new rules add passes, until a watcher has read it.
    fn presume_missing_values(&mut self, stored: &StoredOrder) {
        let tip_number = self.book.tip().map_or(0, |tip| tip.number);
        for query in stored.needs.queries() {
            if self.book.query_cache.get(&query).is_some() {
                continue;
            }
            let presumed = CachedValue {
                value: query.presumed_value(),
                read_at: tip_number,
            };
            self.book.cache_as_recent(&query, presumed);
            self.effects.cached_values.insert(query.clone());
            self.mark_unread(query, tip_number);
        }
    }
}
