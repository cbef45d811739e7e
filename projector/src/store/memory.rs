//! A table for a state that is looked at once and never loaded again.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{LASTING, StoreError, Table, Write, table::Visitor};
use crate::collections::tree::Tree;

/// Keeps the finished orders in memory. It discards the rows that only a restart would read.
#[derive(Default)]
pub(crate) struct MemoryTable(Mutex<Tree<Vec<u8>, Arc<[u8]>>>);

impl Table for MemoryTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.lock().get(&key.to_vec()).map(|value| value.to_vec()))
    }

    fn scan(&self, start: &[u8], visit: Visitor) -> Result<(), StoreError> {
        // A visitor may read the table too, so the lock is not held across it.
        let rows = self.0.lock().clone();
        for (key, value) in rows.seek(|key| **key < *start) {
            if !visit(key, value)? {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        let mut rows = self.0.lock();
        for (key, value) in writes {
            let is_kept = key.first().is_some_and(|kind| LASTING.contains(kind));
            match value {
                Some(value) if is_kept => drop(rows.insert(key, value.into())),
                _ => drop(rows.remove(&key)),
            }
        }
        Ok(())
    }
}
