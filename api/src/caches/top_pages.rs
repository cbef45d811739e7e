//! Caches the first pages of busy order books, with their gzip form.
//!
//! Most requests ask for a first page, and compressing one takes twenty times as long as sending
//! it.

use std::{
    hash::BuildHasher,
    sync::{Arc, Weak},
};

use bytes::Bytes;
use foldhash::fast::RandomState;
use parking_lot::Mutex;
use sra_projector::View;
use sra_protocol::Version;

use crate::{http::SharedBody, wire::TradingPair};

/// How many pages are kept.
const SLOTS: usize = 128;
/// A larger page is not kept. With this limit, the cache takes about 60 MB at most.
const MAX_BODY_BYTES: usize = 400_000;

/// Names the first page of one order book.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct PageKey {
    /// The network of the book.
    pub network_id: u64,
    /// The protocol version of the book's orders.
    pub version: Version,
    /// The two assets of the book.
    pub pair: TradingPair,
    /// How many orders of each side the page shows.
    pub per_page: usize,
}

/// The first page of an order book.
#[derive(Clone)]
pub(crate) struct TopPage {
    /// The number of orders on the longer side of the book.
    pub total: usize,
    /// The page as JSON.
    pub body: Arc<SharedBody>,
}

struct CachedPage {
    key: PageKey,
    /// The view that the page shows. Views are compared by address. The weak pointer keeps a later
    /// view from getting this address, without keeping the view's data alive.
    view: Weak<View>,
    page: TopPage,
}

/// A direct-mapped cache: the hash of a key chooses its one slot, and a new page evicts the page
/// that is there.
pub(crate) struct TopPages {
    slots: Box<[Mutex<Option<CachedPage>>]>,
    hasher: RandomState,
}

impl Default for TopPages {
    fn default() -> Self {
        Self {
            slots: (0..SLOTS).map(|_| Mutex::default()).collect(),
            hasher: RandomState::default(),
        }
    }
}

impl TopPages {
    /// Returns the page only if it was made from this very view, so it cannot be stale.
    pub fn get(&self, key: &PageKey, view: &Arc<View>) -> Option<TopPage> {
        let slot = self.slot(key).lock();
        let cached = slot.as_ref()?;
        let is_of_this_view = cached.view.as_ptr() == Arc::as_ptr(view);
        if is_of_this_view && cached.key == *key {
            Some(cached.page.clone())
        } else {
            None
        }
    }

    /// Keeps a page that was made from `view`, and returns its body. Returns `None` if the page is
    /// too large to keep.
    pub fn put(
        &self,
        key: PageKey,
        view: &Arc<View>,
        total: usize,
        json: Bytes,
    ) -> Option<Arc<SharedBody>> {
        if json.len() > MAX_BODY_BYTES {
            return None;
        }

        let mut slot = self.slot(&key).lock();
        // Any change to any market makes a new view, and most leave this page as it was. If the
        // JSON is the same, the old body is reused, so it need not be compressed again.
        let body = match slot.take() {
            Some(previous) if previous.page.body.plain == json => previous.page.body,
            _ => Arc::new(SharedBody::new(json)),
        };
        *slot = Some(CachedPage {
            key,
            view: Arc::downgrade(view),
            page: TopPage {
                total,
                body: body.clone(),
            },
        });
        Some(body)
    }

    fn slot(&self, key: &PageKey) -> &Mutex<Option<CachedPage>> {
        &self.slots[self.hasher.hash_one(key) as usize % SLOTS]
    }
}
