//! Finds the orders of stored changes, and lets the changes share them as those of a running fold do.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use sra_events::snapshot::ChangedOrder;
use sra_protocol::{B256, Bytes, Needs};

use super::{Archive, StoreError};
use crate::{Placed, ledger::Ledger};

#[derive(Default)]
pub(crate) struct FeedOrders {
    /// Those that are not, or not so, in memory.
    orders: HashMap<B256, Arc<Placed>>,
    needs: HashSet<Arc<Needs>>,
    assets: HashSet<Bytes>,
}

fn shared<T: Clone + Eq + std::hash::Hash>(set: &mut HashSet<T>, value: T) -> T {
    set.get(&value).cloned().unwrap_or_else(|| {
        set.insert(value.clone());
        value
    })
}

impl FeedOrders {
    /// `None` for an order that is past its retention.
    pub fn find(&mut self, ledger: &Ledger, archive: &Archive, hash: B256) -> Result<Option<Arc<Placed>>, StoreError> {
        if let Some(known) = self.orders.get(&hash).or(ledger.by_hash(&hash).map(|entry| &entry.placed)) {
            return Ok(Some(known.clone()));
        }
        let Some(kept) = archive.get_kept(ledger, &hash)? else { return Ok(None) };
        let order = ChangedOrder {
            seq: kept.seq,
            order: kept.order,
            created_at_ms: kept.created_at_ms,
            admitted_at: kept.admitted_at,
        };
        self.add(ledger, hash, order);
        Ok(self.orders.get(&hash).cloned())
    }

    /// From here on, this is the order with that hash.
    pub fn add(&mut self, ledger: &Ledger, hash: B256, changed: ChangedOrder) {
        let ChangedOrder { seq, mut order, created_at_ms, admitted_at } = changed;
        let needs = ledger
            .exchange(order.exchange)
            .and_then(|exchange| Needs::under(ledger.rules, &order, hash, exchange).ok());
        let Some(needs) = needs.map(|needs| shared(&mut self.needs, Arc::new(needs))) else { return };
        order.maker_asset = shared(&mut self.assets, order.maker_asset);
        order.taker_asset = shared(&mut self.assets, order.taker_asset);
        self.orders.insert(hash, Arc::new(Placed { seq, hash, order, created_at_ms, admitted_at, needs }));
    }
}
