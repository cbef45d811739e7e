//! When the next block can be expected.

use crate::{clock::unix_now_ms, query::view::View};

/// Ethereum's, which stands until the view has seen two blocks.
const USUAL_BLOCK_SECONDS: f64 = 12.0;
/// Longer gaps come from a chain that mines on demand, where a transaction does not wait for a block.
const LONGEST_BLOCK_SECONDS: f64 = 15.0;
const SAMPLED_BLOCKS: usize = 16;

impl View {
    /// Returns the later of the tip's time and the wall clock, in Unix seconds.
    pub(crate) fn now(&self) -> u64 {
        self.book.timestamp().max(unix_now_ms() / 1_000)
    }

    /// Returns the median number of seconds between the latest blocks.
    pub fn block_seconds(&self) -> f64 {
        let mut gaps = Vec::with_capacity(SAMPLED_BLOCKS);
        for pair in self
            .book
            .recent_blocks
            .blocks
            .windows(2)
            .rev()
            .take(SAMPLED_BLOCKS)
        {
            let seconds = pair[1].timestamp.saturating_sub(pair[0].timestamp);
            let blocks = pair[1].number.saturating_sub(pair[0].number).max(1);
            gaps.push(seconds as f64 / blocks as f64);
        }
        gaps.sort_unstable_by(f64::total_cmp);
        gaps.get(gaps.len() / 2)
            .map_or(USUAL_BLOCK_SECONDS, |median| {
                median.min(LONGEST_BLOCK_SECONDS)
            })
    }

    /// Returns the time that the next block is expected to have, in Unix seconds.
    pub fn next_block_time(&self) -> u64 {
        let gap = (self.block_seconds().ceil() as u64).max(1);
        self.book.timestamp().saturating_add(gap).max(self.now())
    }
}
