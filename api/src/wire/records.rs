//! Pages of records. Their time goes to waiting for memory and to printing numbers, so both are spared where possible.

use std::{
    hint::black_box,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use sra_projector::{OrderRecord, Page, StoredOrder, View};
use sra_protocol::{OrderStatus, U256};

use super::render::{self, OrderFacts};

const SLOTS: usize = 1 << 17;
/// With this, the cache takes about 170 MB at most.
const MAX_KEPT_BYTES: usize = 1_280;
/// In a book too large to keep, only the best prices are worth keeping.
const BEST_ORDERS: usize = 1_000;

/// The JSON of listed orders, each in the slot of its `seq`. A change makes a new entry, which no slot knows.
pub(crate) struct RecordCache(Box<[Slot]>);

/// The weak pointer keeps the entry's address from being used again.
type Slot = Mutex<(Weak<OrderRecord>, Box<[u8]>)>;

impl Default for RecordCache {
    fn default() -> Self {
        Self((0..SLOTS).map(|_| Mutex::default()).collect())
    }
}

impl RecordCache {
    /// Writes a page of one side of a book, which starts at `rank`, as an array.
    pub fn write(
        &self,
        out: &mut Vec<u8>,
        view: &View,
        page: &Page<&Arc<OrderRecord>>,
        rank: usize,
    ) {
        if rank >= BEST_ORDERS && page.total > SLOTS / 2 {
            warm(&page.entries);
            return render::array(out, &page.entries, |out, entry| {
                render::record(out, &OrderFacts::in_view(view, entry))
            });
        }
        render::array(out, &page.entries, |out, entry| {
            // That an order waits for a reading, or has an untried receipt, is no part of its entry.
            if view.read_at(entry).is_some() || view.has_untried_receipt(entry) {
                return render::record(out, &OrderFacts::in_view(view, entry));
            }
            let (kept_entry, json) = &mut *self.0[entry.seq as usize % SLOTS].lock();
            if kept_entry.as_ptr() == Arc::as_ptr(entry) {
                return out.extend_from_slice(json);
            }
            let start = out.len();
            render::record(out, &OrderFacts::in_view(view, entry));
            if out.len() - start <= MAX_KEPT_BYTES {
                (*kept_entry, *json) = (Arc::downgrade(entry), out[start..].into());
            }
        });
    }
}

/// Reads a little of every cache line that showing the entries takes. In loops this short the processor waits for
/// many lines at once, where the reader would wait for each in turn. That saves a tenth of a page's CPU time.
pub(crate) fn warm(entries: &[&Arc<OrderRecord>]) {
    let low = |number: &U256| number.as_limbs()[0];
    let of_entry = |entry: &OrderRecord| {
        let OrderStatus {
            state,
            filled,
            remaining,
            fillable,
            ..
        } = &entry.standing;
        low(filled)
            ^ low(remaining)
            ^ low(fillable)
            ^ *state as u64
            ^ Arc::as_ptr(&entry.placed) as u64
    };
    let of_placed = |StoredOrder {
                         order,
                         hash,
                         created_at_ms,
                         ..
                     }: &StoredOrder| {
        let amounts = [
            &order.maker_amount,
            &order.maker_fee,
            &order.expiration,
            &order.salt,
        ]
        .map(low);
        let bytes = [
            order.exchange[0],
            order.fee_recipient[0],
            order.sender[19],
            hash[0],
        ]
        .map(u64::from);
        let lengths = order.variable_bytes() as u64;
        amounts
            .into_iter()
            .chain(bytes)
            .fold(lengths ^ created_at_ms, |all, next| all ^ next)
    };
    let of_signature = |bytes: &[u8]| {
        bytes
            .first()
            .zip(bytes.last())
            .map_or(0, |(first, last)| first ^ last)
    };
    black_box(entries.iter().fold(0, |all, entry| all ^ of_entry(entry)));
    black_box(entries.iter().fold(0, |all, entry| all ^ of_placed(entry)));
    black_box(entries.iter().fold(0, |all, entry| {
        all ^ of_signature(entry.order.signature_bytes())
    }));
}
