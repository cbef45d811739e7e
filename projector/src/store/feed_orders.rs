//! Finds the order that a stored change names by its hash.
//!
//! In a running fold, all changes to an order point to one copy of it, and orders share their asset
//! data and dependencies. A feed that has been loaded shares them in the same way, so that it takes
//! no more memory.

use std::sync::Arc;

use foldhash::HashMap;
use sra_events::snapshot::ChangedOrder;
use sra_protocol::{B256, Bytes, Dependencies, MarketDependencies};

use super::{archive::Archive, error::StoreError};
use crate::{
    collections::interner::Interner,
    state::{book::BookState, order::StoredOrder},
};

/// The orders of a feed that is being loaded.
#[derive(Default)]
pub(crate) struct FeedOrders {
    /// The orders that the book does not hold, or holds in another form than the changes need.
    orders: HashMap<B256, Arc<StoredOrder>>,
    dependencies: Interner<Arc<Dependencies>>,
    market_dependencies: Interner<Arc<MarketDependencies>>,
    assets: Interner<Bytes>,
}

impl FeedOrders {
    /// Looks for an order among those that were added, then in the book, and then in the archive.
    ///
    /// Returns `None` for an order that has been pruned. The retention plays no part, since it is
    /// set after loading.
    pub fn find(
        &mut self,
        book: &BookState,
        archive: &Archive,
        hash: B256,
    ) -> Result<Option<Arc<StoredOrder>>, StoreError> {
        if let Some(order) = self.orders.get(&hash) {
            return Ok(Some(order.clone()));
        }
        if let Some(record) = book.by_hash(&hash) {
            return Ok(Some(record.placed.clone()));
        }

        let Some(kept) = archive.get_kept_ignoring_retention(&hash)? else {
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

    /// Makes this the order that [`FeedOrders::find`] returns for `hash` from now on. An order that
    /// fits no known Exchange is ignored.
    pub fn add(&mut self, book: &BookState, hash: B256, changed: ChangedOrder) {
        let mut order = changed.order;
        let Some(exchange) = book.exchange(order.exchange) else {
            return;
        };
        let Ok(mut dependencies) = Dependencies::under(book.rules, &order, hash, exchange) else {
            return;
        };

        dependencies.share_market(|market| self.market_dependencies.intern(market));
        let mut dependencies = Arc::new(dependencies);
        self.dependencies.intern(&mut dependencies);
        self.assets.intern(&mut order.maker_asset);
        self.assets.intern(&mut order.taker_asset);

        let stored = StoredOrder {
            seq: changed.seq,
            hash,
            order,
            created_at_ms: changed.created_at_ms,
            admitted_at: changed.admitted_at,
            needs: dependencies,
        };
        self.orders.insert(hash, Arc::new(stored));
    }
}
