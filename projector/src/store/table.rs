//! The ordered key-value table under the store.

use super::error::StoreError;

/// The most rows in one of the batches that [`split_into_batches`] makes.
const ROWS_PER_BATCH: usize = 1_000;

/// A key and its new value, or `None` to delete it.
pub type Write = (Vec<u8>, Option<Vec<u8>>);

/// Receives a key and its value during a scan, and returns whether the scan should go on.
pub(super) type RowVisitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<bool, StoreError>;

/// A map from bytes to bytes, sorted by key, in which a [`Replica`](crate::Replica) keeps its
/// state.
///
/// A relayer uses sled for it. A simulation can supply a table that crashes or fails on demand.
pub trait Table: Send + Sync {
    /// Returns the value of `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    /// Calls `visit` with each key from `start` on and its value, in order, while it returns true.
    fn scan(&self, start: &[u8], visit: RowVisitor) -> Result<(), StoreError>;

    /// Applies all of the writes or none, also across a crash. A later write to a key wins.
    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError>;
}

/// Stands in for a store that cannot be opened. It is empty, and every write fails with this error.
pub(crate) struct UnwritableTable(pub StoreError);

impl Table for UnwritableTable {
    fn get(&self, _key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(None)
    }

    fn scan(&self, _start: &[u8], _visit: RowVisitor) -> Result<(), StoreError> {
        Ok(())
    }

    fn write(&self, _writes: Vec<Write>) -> Result<(), StoreError> {
        Err(self.0.clone())
    }
}

/// Sorts writes by key. The sort is stable, so a later write to a key stays the later one.
pub(super) fn sort_by_key(writes: &mut [Write]) {
    writes.sort_by(|(one, _), (other, _)| one.cmp(other));
}

/// Cuts a large write into small ones of neighbouring keys, in the order of their keys.
///
/// sled takes the rows of a batch in no order, so for a large one it would load the same pages
/// again and again.
pub(super) fn split_into_batches(mut writes: Vec<Write>) -> Vec<Vec<Write>> {
    sort_by_key(&mut writes);

    let mut batches = Vec::new();
    let mut rest = writes.into_iter();
    while rest.len() > 0 {
        batches.push(rest.by_ref().take(ROWS_PER_BATCH).collect());
    }
    batches
}
