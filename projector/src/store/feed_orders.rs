//! Finds the orders of stored changes, and lets the changes share them as those of a running fold do.

use std::sync::Arc;

use foldhash::HashMap;
use sra_events::snapshot::ChangedOrder;
use sra_protocol::{B256, Bytes, Dependencies, MarketDependencies};

use super::{Archive, StoreError};
use crate::{
    collections::interner::Interner,
    state::{book::BookState, order::StoredOrder},
};

#[derive(Default)]
pub(crate) struct FeedOrders {
    /// Those that are not, or not so, in memory.
    orders: HashMap<B256, Arc<StoredOrder>>,
    needs: Interner<Arc<Dependencies>>,
    patterns: Interner<Arc<MarketDependencies>>,
    assets: Interner<Bytes>,
}

impl FeedOrders {
    /// Returns `None` for an order that has been pruned. The retention plays no part, since it is set after loading.
    pub fn find(
        &mut self,
        book: &BookState,
        archive: &Archive,
        hash: B256,
    ) -> Result<Option<Arc<StoredOrder>>, StoreError> {
        if let Some(known) = self
            .orders
            .get(&hash)
            .or(book.by_hash(&hash).map(|record| &record.placed))
        {
            return Ok(Some(known.clone()));
        }
        let Some(kept) = archive.get_stored(&hash)? else {
            return Ok(None);
        };
        let order = ChangedOrder {
            seq: kept.seq,
            order: kept.order,
            created_at_ms: kept.created_at_ms,
            admitted_at: kept.admitted_at,
        };
        self.add(book, hash, order);
        Ok(self.orders.get(&hash).cloned())
    }

    /// From here on, this is the order with that hash.
    pub fn add(&mut self, book: &BookState, hash: B256, changed: ChangedOrder) {
        let ChangedOrder {
            seq,
            mut order,
            created_at_ms,
            admitted_at,
        } = changed;
        let needs = book
            .exchange(order.exchange)
            .and_then(|exchange| Dependencies::under(book.rules, &order, hash, exchange).ok());
        let Some(mut needs) = needs else { return };
        needs.share_pattern(|pattern| self.patterns.intern(pattern));
        let mut needs = Arc::new(needs);
        self.needs.intern(&mut needs);
        self.assets.intern(&mut order.maker_asset);
        self.assets.intern(&mut order.taker_asset);
        self.orders.insert(
            hash,
            Arc::new(StoredOrder {
                seq,
                hash,
                order,
                created_at_ms,
                admitted_at,
                needs,
            }),
        );
    }
}
