//! The first pages of busy books. Most requests ask for those, and packing one takes twenty times as long as sending it.

use std::{
    hash::BuildHasher,
    sync::{Arc, Weak},
};

use foldhash::fast::RandomState;
use parking_lot::Mutex;
use sra_projector::View;
use sra_protocol::{Bytes, Version};

use crate::http::SharedBody;

/// With the next, this bounds the memory at about 60 MB.
const SLOTS: usize = 128;
const MAX_BODY_BYTES: usize = 400_000;

/// The network, the version, the base and the quote, and the page's size.
pub(crate) type PageKey = (u64, Version, [Bytes; 2], usize);

#[derive(Clone)]
pub(crate) struct TopPage {
    pub total: usize,
    pub body: Arc<SharedBody>,
}

/// The weak pointer keeps the view's address from being used again.
type Slot = Mutex<Option<(PageKey, Weak<View>, TopPage)>>;

pub(crate) struct TopPages {
    slots: Box<[Slot]>,
    hasher: RandomState,
}

impl Default for TopPages {
    fn default() -> Self {
        Self {
            slots: (0..SLOTS).map(|_| Slot::default()).collect(),
            hasher: RandomState::default(),
        }
    }
}

impl TopPages {
    /// Only a page that was made from this very view, so it cannot be stale.
    pub fn get(&self, key: &PageKey, view: &Arc<View>) -> Option<TopPage> {
        let slot = self.slot(key).lock();
        let (own_key, own_view, page) = slot.as_ref()?;
        (own_view.as_ptr() == Arc::as_ptr(view) && own_key == key).then(|| page.clone())
    }

    /// A change to another book leaves this page as it was, and then its packed form is kept too.
    pub fn put(
        &self,
        key: PageKey,
        view: &Arc<View>,
        total: usize,
        plain: bytes::Bytes,
    ) -> Option<Arc<SharedBody>> {
        if plain.len() > MAX_BODY_BYTES {
            return None;
        }
        let mut slot = self.slot(&key).lock();
        let unchanged = slot
            .take()
            .map(|(.., page)| page.body)
            .filter(|body| body.plain == plain);
        let body = unchanged.unwrap_or_else(|| Arc::new(SharedBody::new(plain)));
        *slot = Some((
            key,
            Arc::downgrade(view),
            TopPage {
                total,
                body: body.clone(),
            },
        ));
        Some(body)
    }

    fn slot(&self, key: &PageKey) -> &Slot {
        &self.slots[self.hasher.hash_one(key) as usize % SLOTS]
    }
}
