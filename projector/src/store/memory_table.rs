//! A table for a state that is looked at once and never loaded again.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{
    error::StoreError,
    layout::KEPT_ACROSS_STATES,
    table::{RowVisitor, Table, Write},
};
use crate::collections::tree::Tree;

/// Keeps the archive's rows in memory. It discards the rows that only a restart would read.
#[derive(Default)]
pub(crate) struct MemoryTable {
    rows: Mutex<Tree<Vec<u8>, Arc<[u8]>>>,
}

impl Table for MemoryTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let rows = self.rows.lock();
        let value = rows.get(&key.to_vec());
        Ok(value.map(|value| value.to_vec()))
    }

    fn scan(&self, start: &[u8], visit: RowVisitor) -> Result<(), StoreError> {
        // A visitor may read the table too, so the scan runs on a clone and without the lock.
        let rows = self.rows.lock().clone();
        for (key, value) in rows.iter_skipping_while(|key| key.as_slice() < start) {
            if !visit(key, value)? {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let mut rows = self.rows.lock();
        for (key, value) in writes {
            let is_kept = key
                .first()
                .is_some_and(|prefix| KEPT_ACROSS_STATES.contains(prefix));
            match value {
                Some(value) if is_kept => rows.insert(key, value.into()),
                _ => rows.remove(&key),
            };
        }
        Ok(())
    }
}
