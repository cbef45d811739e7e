//! When the next block can be expected.

use crate::{clock::unix_now, query::view::View};

/// Ethereum's block time, which is assumed until the view has seen two blocks.
const USUAL_BLOCK_SECONDS: f64 = 12.0;

/// The longest block time that is believed. Longer gaps come from a chain that mines on demand,
/// where a transaction does not have to wait for a block.
const LONGEST_BLOCK_SECONDS: f64 = 15.0;

/// How many of the latest gaps between blocks the median is taken of.
const SAMPLED_GAPS: usize = 16;

/// The pace of the chain.
impl View {
    /// Returns the later of the tip's time and the wall clock, in Unix seconds.
    pub(crate) fn now(&self) -> u64 {
        self.book.timestamp().max(unix_now())
    }

    /// Returns the median number of seconds between the latest blocks.
    pub fn block_seconds(&self) -> f64 {
        let kept_blocks = &self.book.recent_blocks.blocks;
        let mut gaps = Vec::with_capacity(SAMPLED_GAPS);
        for pair in kept_blocks.windows(2).rev().take(SAMPLED_GAPS) {
            let earlier = pair[0];
            let later = pair[1];
            let seconds = later.timestamp.saturating_sub(earlier.timestamp);
            // The watcher may have passed other blocks between the two.
            let blocks = later.number.saturating_sub(earlier.number).max(1);
            gaps.push(seconds as f64 / blocks as f64);
        }

        gaps.sort_unstable_by(f64::total_cmp);
        match gaps.get(gaps.len() / 2) {
            Some(median) => median.min(LONGEST_BLOCK_SECONDS),
            None => USUAL_BLOCK_SECONDS,
        }
    }

    /// Returns the time that the next block is expected to have, in Unix seconds.
    pub fn next_block_time(&self) -> u64 {
        let gap = (self.block_seconds().ceil() as u64).max(1);
        let expected = self.book.timestamp().saturating_add(gap);
        expected.max(self.now())
    }
}
