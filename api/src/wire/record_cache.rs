//! Caches the JSON of the orders in the order books, so that most of a page is copied and not
//! serialized.
//!
//! Serializing a page spends its time on printing numbers and on CPU cache misses. This cache
//! avoids both. Where it is not used, [`prefetch`] makes the misses cheaper.

use std::{
    hint::black_box,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use serde::{Serialize, Serializer};
use sra_projector::{OrderRecord, Page, StoredOrder, View};
use sra_protocol::U256;

use super::{
    fast_json::{self, RawJson},
    record::ShownOrder,
    render::RECORD_BYTES,
};

/// How many records the cache holds.
const SLOTS: usize = 1 << 17;
/// A longer record is not cached. With this limit, the cache takes about 170 MB at most.
const MAX_CACHED_BYTES: usize = 1_280;
/// On a side of a book that would fill more than half of the cache, only this many orders at the
/// best prices are cached.
const BEST_ORDERS: usize = 1_000;

/// A direct-mapped cache of orders' JSON: an order's sequence number chooses its one slot.
///
/// It needs no invalidation. A slot matches by the address of an immutable [`OrderRecord`], and a
/// change to an order makes a new record, which misses.
pub(crate) struct RecordCache {
    slots: Box<[Mutex<Slot>]>,
}

#[derive(Default)]
struct Slot {
    /// The record that `json` shows. The weak pointer keeps a later record from getting the same
    /// address.
    record: Weak<OrderRecord>,
    json: Box<[u8]>,
}

impl Default for RecordCache {
    fn default() -> Self {
        Self {
            slots: (0..SLOTS).map(|_| Mutex::default()).collect(),
        }
    }
}

impl RecordCache {
    /// Prepares a page of one side of a book for [`fast_json`]. The side has `skipped` orders
    /// before this page.
    pub fn records_of<'a>(
        &'a self,
        view: &'a View,
        page: &Page<&'a Arc<OrderRecord>>,
        skipped: usize,
    ) -> Vec<CachedRecord<'a>> {
        let fits_in_cache = page.total <= SLOTS / 2;
        let has_best_prices = skipped < BEST_ORDERS;
        let cache = if fits_in_cache || has_best_prices {
            Some(self)
        } else {
            prefetch(&page.entries);
            None
        };

        page.entries
            .iter()
            .map(|&record| CachedRecord {
                cache,
                view,
                record,
            })
            .collect()
    }
}

/// A [`ShownOrder`] that is copied from the cache if it is there, and is otherwise put there.
pub(crate) struct CachedRecord<'a> {
    /// The cache, unless this record is not worth a place in it.
    cache: Option<&'a RecordCache>,
    view: &'a View,
    record: &'a Arc<OrderRecord>,
}

impl Serialize for CachedRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self {
            cache,
            view,
            record,
        } = *self;
        let Some(cache) = cache else {
            return ShownOrder::new(view, record).serialize(serializer);
        };

        // These two facts come from the view, and can change while the record stays the same. So an
        // order to which either applies bypasses the cache.
        let awaits_query_result = view.read_at(record).is_some();
        if awaits_query_result || view.has_untried_receipt(record) {
            return ShownOrder::new(view, record).serialize(serializer);
        }

        let mut slot = cache.slots[record.seq as usize % SLOTS].lock();
        if slot.record.as_ptr() == Arc::as_ptr(record) {
            return RawJson(&slot.json).serialize(serializer);
        }

        let json = fast_json::to_vec(&ShownOrder::new(view, record), RECORD_BYTES);
        if json.len() <= MAX_CACHED_BYTES {
            slot.record = Arc::downgrade(record);
            slot.json = json.as_slice().into();
        }
        RawJson(&json).serialize(serializer)
    }
}

/// Loads into the processor's cache the memory that serializing `records` will read.
///
/// It reads a little of every cache line, and throws the result away. In loops this short the
/// processor waits for many lines at once, where the serializer would wait for each in turn. That
/// saves a tenth of a page's CPU time. Each loop follows the pointers that the one before has
/// loaded.
pub(crate) fn prefetch(records: &[&Arc<OrderRecord>]) {
    let mut checksum = 0;
    for record in records {
        checksum ^= touch_record(record);
    }
    checksum = black_box(checksum);

    for record in records {
        checksum ^= touch_stored_order(record);
    }
    checksum = black_box(checksum);

    for record in records {
        checksum ^= touch_both_ends(record.order.signature_bytes());
    }
    black_box(checksum);
}

fn touch_record(record: &OrderRecord) -> u64 {
    let status = &record.standing;
    touch_number(&status.filled)
        ^ touch_number(&status.remaining)
        ^ touch_number(&status.fillable)
        ^ status.state as u64
        ^ Arc::as_ptr(&record.placed) as u64
}

fn touch_stored_order(stored: &StoredOrder) -> u64 {
    let order = &stored.order;
    touch_number(&order.maker_amount)
        ^ touch_number(&order.maker_fee)
        ^ touch_number(&order.expiration)
        ^ touch_number(&order.salt)
        ^ u64::from(order.exchange[0])
        ^ u64::from(order.fee_recipient[0])
        ^ u64::from(order.sender[19])
        ^ order.variable_bytes() as u64
        ^ u64::from(stored.hash[0])
        ^ stored.created_at_ms
}

fn touch_number(number: &U256) -> u64 {
    number.as_limbs()[0]
}

fn touch_both_ends(bytes: &[u8]) -> u64 {
    match bytes {
        [first, .., last] => u64::from(first ^ last),
        _ => 0,
    }
}
