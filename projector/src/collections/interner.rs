//! Lets equal values share one allocation. It only saves memory.

use std::{hash::Hash, sync::Arc};

use foldhash::HashSet;
use sra_protocol::Bytes;

/// So few are not worth a sweep.
const LEAST_SWEPT: usize = 1_000;
/// Values as many as this are mostly unique, and sharing starts afresh.
const MOST_KEPT: usize = 50_000;

pub(crate) trait Shared: Clone + Eq + Hash {
    fn has_other_owners(&self) -> bool;
}

impl<T: Eq + Hash> Shared for Arc<T> {
    fn has_other_owners(&self) -> bool {
        Arc::strong_count(self) > 1
    }
}

impl Shared for Bytes {
    fn has_other_owners(&self) -> bool {
        !self.is_unique()
    }
}

pub(crate) struct Interner<T> {
    values: HashSet<T>,
    sweep_at: usize,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self {
            values: HashSet::default(),
            sweep_at: LEAST_SWEPT,
        }
    }
}

impl<T: Shared> Interner<T> {
    pub fn intern(&mut self, value: &mut T) {
        if let Some(shared) = self.values.get(value) {
            *value = shared.clone();
            return;
        }
        if self.values.len() >= self.sweep_at {
            self.sweep();
        }
        self.values.insert(value.clone());
    }

    fn sweep(&mut self) {
        self.values.retain(Shared::has_other_owners);
        if self.values.len() > MOST_KEPT {
            self.values.clear();
        }
        self.sweep_at = LEAST_SWEPT.max(2 * self.values.len());
    }
}

#[test]
fn what_is_in_use_stays_shared_and_the_rest_goes() {
    let mut pool = Interner::default();
    let mut first = Arc::new(0);
    let mut again = Arc::new(0);
    pool.intern(&mut first);
    (1..10 * LEAST_SWEPT).for_each(|number| pool.intern(&mut Arc::new(number)));
    pool.intern(&mut again);
    assert!(Arc::ptr_eq(&first, &again));
    assert!(pool.values.len() <= LEAST_SWEPT);
}
