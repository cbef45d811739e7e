//! Switching the fold to later rules.

use std::sync::Arc;

use sra_protocol::{Dependencies, Rules};

use super::Fold;
use crate::state::{
    order::{OrderRecord, StoredOrder},
    query_cache::CachedValue,
};

impl Fold {
    /// Every held order gets the new rules' needs. A probe that those add is presumed to pass until it is read.
    pub(super) fn switch_to(&mut self, rules: Rules) {
        if rules <= self.book.rules {
            return;
        }
        self.book.rules = rules;
        self.effects.chain_changed = true;
        for (seq, held) in self.book.orders.clone().iter() {
            let StoredOrder {
                hash,
                order,
                created_at_ms,
                admitted_at,
                ..
            } = &*held.placed;
            let exchange = self.book.exchange(order.exchange);
            let needs = exchange
                .and_then(|exchange| Dependencies::under(rules, order, *hash, exchange).ok());
            if needs.is_some_and(|needs| needs == *held.needs) {
                continue;
            }
            let Some(placed) =
                self.register_order(*seq, *hash, order.clone(), *created_at_ms, *admitted_at)
            else {
                continue;
            };
            self.release(held);
            self.presume_missing_readings(&placed);
            let entry = OrderRecord {
                placed,
                ..OrderRecord::clone(held)
            };
            self.book.put(entry.clone());
            self.effects.replaced.insert(*seq);
            self.settle(entry, None);
        }
    }

    fn presume_missing_readings(&mut self, placed: &Arc<StoredOrder>) {
        let tip_number = self.book.tip().map_or(0, |tip| tip.number);
        for probe in placed.needs.each_probe() {
            if self.book.query_cache.get(&probe).is_none() {
                self.book.cache_as_recent(
                    &probe,
                    CachedValue {
                        value: probe.presumed(),
                        read_at: tip_number,
                    },
                );
                self.effects.cached_values.insert(probe.clone());
                self.mark_unread(probe, tip_number);
            }
        }
    }
}
