//! Adapts how many queries a step reads at once to the speed of the node. The queries that are read
//! at once are a *slice*.

use std::time::Duration;

const INITIAL_QUERIES: usize = 4_096;
const MIN_QUERIES: usize = 64;

/// The largest slice. This bounds the memory that it takes to read a whole book.
const MAX_QUERIES: usize = 16_384;

/// After a slice that took less than this, the size grows by half.
const FAST_SLICE: Duration = Duration::from_millis(500);

/// After a slice that took longer than this, the size is halved. A slice has to end while the node
/// still has the state of its block.
const SLOW_SLICE: Duration = Duration::from_secs(2);

/// The number of queries in the next slice of a backlog.
pub(crate) struct SliceSize {
    queries: usize,
}

impl Default for SliceSize {
    fn default() -> Self {
        Self {
            queries: INITIAL_QUERIES,
        }
    }
}

impl SliceSize {
    /// Returns the number of queries.
    pub fn queries(&self) -> usize {
        self.queries
    }

    /// Adapts the size to whether the last slice was read, and to how long that took.
    pub fn adapt(&mut self, succeeded: bool, took: Duration) {
        if !succeeded || took > SLOW_SLICE {
            self.queries /= 2;
        } else if took < FAST_SLICE {
            self.queries += self.queries / 2;
        }
        self.queries = self.queries.clamp(MIN_QUERIES, MAX_QUERIES);
    }
}
