//! Lets equal values share one allocation. This only saves memory, and changes no result.

use std::{hash::Hash, sync::Arc};

use foldhash::HashSet;
use sra_protocol::Bytes;

/// With fewer values than this, it is not worth looking for unused ones.
const MIN_VALUES_TO_PRUNE: usize = 1_000;

/// If more values than this are in use, most of them are unique, and the interner starts afresh.
const MAX_VALUES_KEPT: usize = 50_000;

/// A value whose clones share one allocation.
pub(crate) trait RefCounted: Clone + Eq + Hash {
    /// Returns whether another clone of the value exists.
    fn has_other_owners(&self) -> bool;
}

impl<T: Eq + Hash> RefCounted for Arc<T> {
    fn has_other_owners(&self) -> bool {
        Arc::strong_count(self) > 1
    }
}

impl RefCounted for Bytes {
    fn has_other_owners(&self) -> bool {
        !self.is_unique()
    }
}

/// A set of values that later, equal values are replaced with.
pub(crate) struct Interner<T> {
    values: HashSet<T>,
    /// The size at which unused values are next dropped.
    prune_at: usize,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self {
            values: HashSet::default(),
            prune_at: MIN_VALUES_TO_PRUNE,
        }
    }
}

impl<T: RefCounted> Interner<T> {
    /// Replaces `value` with a clone of an equal one that was seen before, or else remembers it.
    pub fn intern(&mut self, value: &mut T) {
        if let Some(shared) = self.values.get(value) {
            *value = shared.clone();
            return;
        }
        if self.values.len() >= self.prune_at {
            self.prune();
        }
        self.values.insert(value.clone());
    }

    /// Drops the values that nothing else uses.
    fn prune(&mut self) {
        self.values.retain(RefCounted::has_other_owners);
        if self.values.len() > MAX_VALUES_KEPT {
            self.values.clear();
        }
        self.prune_at = MIN_VALUES_TO_PRUNE.max(2 * self.values.len());
    }
}

#[test]
fn what_is_in_use_stays_shared_and_the_rest_goes() {
    let mut interner = Interner::default();
    let mut first = Arc::new(0);
    interner.intern(&mut first);
    for number in 1..10 * MIN_VALUES_TO_PRUNE {
        interner.intern(&mut Arc::new(number));
    }

    let mut again = Arc::new(0);
    interner.intern(&mut again);
    assert!(Arc::ptr_eq(&first, &again));
    assert!(interner.values.len() <= MIN_VALUES_TO_PRUNE);
}
