//! The table on disk.

use std::{io::ErrorKind, path::Path};

use super::{
    error::StoreError,
    table::{RowVisitor, Table, Write},
};

/// Reads are served from memory, so sled's cache only has to hold the pages being written.
const CACHE_BYTES: u64 = 16 << 20;

/// With each flush, sled also clears one fragmented segment of its file. At its default of 500 ms,
/// that cleanup cannot keep up with a busy book.
const FLUSH_EVERY_MS: u64 = 125;

/// A table in a sled database. It uses a single sled tree, since a batch cannot span several.
#[derive(Clone)]
pub(crate) struct SledTable {
    /// The database. Its default tree holds the rows.
    pub(super) db: sled::Db,
}

impl SledTable {
    /// Opens the database in `dir`, and creates it if it is missing.
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        let db = sled::Config::new()
            .path(dir)
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(Some(FLUSH_EVERY_MS))
            .open()?;
        Ok(Self { db })
    }

    /// Opens an empty database that is deleted when it is dropped.
    #[cfg(test)]
    pub(super) fn temporary() -> Self {
        let db = sled::Config::new().temporary(true).open().unwrap();
        Self { db }
    }

    /// Applies the writes as one atomic batch.
    pub(super) fn apply<'a>(
        &self,
        writes: impl Iterator<Item = &'a Write>,
    ) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(&key[..], &value[..]),
                None => batch.remove(&key[..]),
            }
        }
        self.db.apply_batch(batch)?;
        Ok(())
    }
}

impl Table for SledTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let value = self.db.get(key)?;
        Ok(value.map(|value| value.to_vec()))
    }

    fn scan(&self, start: &[u8], visit: RowVisitor) -> Result<(), StoreError> {
        for row in self.db.range(start..) {
            let (key, value) = row?;
            if !visit(&key, &value)? {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError> {
        self.apply(writes.iter())
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) if !is_about_contents(cause.kind()) => {
                Self::Io(cause.to_string())
            }
            other => Self::Damaged(other.to_string()),
        }
    }
}

/// Returns whether an I/O error means that a file was read well and has the wrong contents.
fn is_about_contents(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::InvalidData | ErrorKind::UnexpectedEof)
}
