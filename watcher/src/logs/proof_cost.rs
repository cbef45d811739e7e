//! Chooses between the two ways to deal with blocks whose logs are unproven: to ask for each by hash, or to read the book.

use std::time::Duration;

use tokio::time::Instant;

use crate::chain::ReadingCost;

/// A book that takes this many requests to read is large: a node has less work with many requests for empty blocks.
const REQUESTS_OF_A_LARGE_BOOK: usize = 8;
const BLOCKS_FOR_A_LARGE_BOOK: usize = 256;
/// Logs tell why something changed, and a reading does not. So even a small book has a burst of this many blocks asked
/// for by hash. A chain whose blocks are always empty uses that up once.
const BLOCKS_OF_A_BURST: usize = 16;
const PAUSE_BETWEEN_BURSTS: Duration = Duration::from_secs(30);

/// Whether reading the book again is dear enough to be avoided where it can be.
pub(crate) fn is_large(cost: ReadingCost) -> bool {
    cost.funds + cost.orders >= REQUESTS_OF_A_LARGE_BOOK
}

/// How many unproven blocks there have been lately.
#[derive(Default)]
pub(crate) struct Bursts {
    /// The first head that this process saw. What lies before it is a gap to catch up with, and no burst.
    first_head: Option<u64>,
    blocks: usize,
    last_at: Option<Instant>,
}

impl Bursts {
    /// Notes the number of a head that a poll has found.
    pub fn note_head(&mut self, number: u64) {
        self.first_head.get_or_insert(number);
    }

    /// The most blocks that a step from block `from` on should ask for by hash.
    pub fn blocks_by_hash(&mut self, cost: ReadingCost, from: u64) -> usize {
        if self
            .last_at
            .is_some_and(|at| at.elapsed() > PAUSE_BETWEEN_BURSTS)
        {
            self.blocks = 0;
        }
        let least = if is_large(cost) {
            BLOCKS_FOR_A_LARGE_BOOK
        } else if self.first_head.is_some_and(|first| first < from) {
            BLOCKS_OF_A_BURST.saturating_sub(self.blocks)
        } else {
            0
        };
        least.max(cost.funds + cost.orders).max(1)
    }

    /// Notes that an answer has left this many blocks unproven.
    pub fn note_unproven(&mut self, blocks: usize) {
        self.blocks = self.blocks.saturating_add(blocks);
        self.last_at = Some(Instant::now());
    }
}
