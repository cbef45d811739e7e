//! Decides how many unproven blocks are worth asking for by hash.
//!
//! A block is unproven if nothing shows that the node which gave no logs for it had that block. The
//! watcher can then ask for the block's logs by hash, or it can read the whole book again.

use std::time::Duration;

use tokio::time::Instant;

use crate::chain::ReadingCost;

/// A book that takes this many requests to read is large. A node then has less work with many
/// requests for empty blocks than with reading the book.
const REQUESTS_OF_A_LARGE_BOOK: usize = 8;

/// How many blocks a step asks for by hash if the book is large.
const BLOCKS_FOR_A_LARGE_BOOK: usize = 256;

/// Logs tell why something changed, and reading the book does not. So even for a small book, this
/// many blocks are asked for by hash in each *burst*, which is a run of unproven blocks with no
/// long pause. On a chain whose blocks are always empty, the burst never ends, so this allowance is
/// spent only once.
const BLOCKS_OF_A_BURST: usize = 16;

/// A burst ends once no block has been unproven for this long.
const PAUSE_BETWEEN_BURSTS: Duration = Duration::from_secs(30);

/// Returns whether reading the book again costs enough to be avoided where it can be.
pub(super) fn is_large_book(cost: ReadingCost) -> bool {
    requests_for_whole_book(cost) >= REQUESTS_OF_A_LARGE_BOOK
}

fn requests_for_whole_book(cost: ReadingCost) -> usize {
    cost.funds + cost.orders
}

/// Tracks the current burst of unproven blocks.
#[derive(Default)]
pub(super) struct ProofBudget {
    /// The first head that this process saw. The blocks up to it are the backlog after a restart,
    /// and get no burst allowance.
    first_head: Option<u64>,
    blocks_in_burst: usize,
    last_unproven_at: Option<Instant>,
}

impl ProofBudget {
    /// Notes the number of a head that a poll has found.
    pub fn note_head(&mut self, number: u64) {
        self.first_head.get_or_insert(number);
    }

    /// Returns the most blocks that a step which starts at block `from` should ask for by hash.
    pub fn max_blocks_by_hash(&mut self, cost: ReadingCost, from: u64) -> usize {
        let burst_has_ended = self
            .last_unproven_at
            .is_some_and(|at| at.elapsed() > PAUSE_BETWEEN_BURSTS);
        if burst_has_ended {
            self.blocks_in_burst = 0;
        }

        let has_caught_up = self.first_head.is_some_and(|first| first < from);
        let allowance = if is_large_book(cost) {
            BLOCKS_FOR_A_LARGE_BOOK
        } else if has_caught_up {
            BLOCKS_OF_A_BURST.saturating_sub(self.blocks_in_burst)
        } else {
            0
        };

        // Asking by hash is always right while it takes no more requests than reading the book.
        let break_even = requests_for_whole_book(cost).max(1);
        allowance.max(break_even)
    }

    /// Notes that an answer has left this many blocks unproven.
    pub fn note_unproven(&mut self, blocks: usize) {
        self.blocks_in_burst = self.blocks_in_burst.saturating_add(blocks);
        self.last_unproven_at = Some(Instant::now());
    }
}
