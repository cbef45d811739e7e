//! The ordered key-value table under the store.

use std::path::Path;

use super::StoreError;

/// Reads are served from memory, so sled's cache only has to hold the pages being written.
const CACHE_BYTES: u64 = 16 << 20;
/// sled also clears one half-dead segment of its file with each flush. At its own 500 ms it falls behind a busy book.
const FLUSH_EVERY_MS: u64 = 125;
/// Changes or readings in one row. sled keeps a page of over 128 KiB, which is 17 rows, as a file, and never deletes
/// some of those.
pub(super) const ITEMS_PER_RUN: usize = 48;

/// A key and its new value, or `None` to delete it.
pub type Write = (Vec<u8>, Option<Vec<u8>>);

pub(super) type Visitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<bool, StoreError>;

pub trait Table: Send + Sync {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError>;

    /// Visits the keys from `start` on, in order, while `visit` returns true.
    fn scan(&self, start: &[u8], visit: Visitor) -> Result<(), StoreError>;

    /// All or nothing, also across a crash. A later write to a key wins.
    fn write(&self, writes: Vec<Write>) -> Result<(), StoreError>;
}

/// One tree, since a sled batch covers no more.
#[derive(Clone)]
pub(crate) struct SledTable(pub sled::Db);

impl SledTable {
    pub fn open(dir: &Path) -> Result<Self, StoreError> {
        Ok(Self(
            sled::Config::new()
                .path(dir)
                .cache_capacity(CACHE_BYTES)
                .flush_every_ms(Some(FLUSH_EVERY_MS))
                .open()?,
        ))
    }

    pub fn apply<'a>(&self, writes: impl Iterator<Item = &'a Write>) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(&key[..], &value[..]),
                None => batch.remove(&key[..]),
            }
        }
        Ok(self.0.apply_batch(batch)?)
    }
}

/// Stands in for a store that cannot be opened, with the reason.
pub(crate) struct Unwritable(pub StoreError);

impl Table for Unwritable {
    fn get(&self, _: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(None)
    }

    fn scan(&self, _: &[u8], _: Visitor) -> Result<(), StoreError> {
        Ok(())
    }

    fn write(&self, _: Vec<Write>) -> Result<(), StoreError> {
        Err(self.0.clone())
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        use std::io::ErrorKind::{InvalidData, UnexpectedEof};
        match error {
            sled::Error::Io(error) if !matches!(error.kind(), InvalidData | UnexpectedEof) => {
                Self::Io(error.to_string())
            }
            other => Self::Damaged(other.to_string()),
        }
    }
}

impl Table for SledTable {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.0.get(key)?.map(|value| value.to_vec()))
    }

    fn scan(&self, start: &[u8], visit: Visitor) -> Result<(), StoreError> {
        for item in self.0.range(start..) {
            let (key, value) = item?;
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

/// Cuts a large write into small ones of neighbouring keys. sled takes a batch's rows in no order, and would load the
/// same pages again and again.
pub(super) fn in_parts(mut writes: Vec<Write>) -> Vec<Vec<Write>> {
    const ROWS_OF_A_PART: usize = 1_000;
    writes.sort_by(|(one, _), (other, _)| one.cmp(other));
    let mut rest = writes.into_iter();
    let part =
        || Some(Vec::from_iter(rest.by_ref().take(ROWS_OF_A_PART))).filter(|part| !part.is_empty());
    std::iter::from_fn(part).collect()
}
