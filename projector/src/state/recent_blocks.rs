//! The blocks that the projection has followed, as far back as a reorg is followed cheaply.

use std::sync::Arc;

use sra_events::{Block, BlockRange, ChainUpdate};
use sra_protocol::B256;

/// The kept history is this many blocks and [`HISTORY_SECONDS`], whichever is longer. Finished orders stay in memory as
/// long, so that a fork within the history never concerns an order that has left.
pub const HISTORY_BLOCKS: u64 = 256;
/// Ethereum makes a block final within 13 minutes, and a rollup's blocks soon after.
pub const HISTORY_SECONDS: u64 = 900;
/// Of the blocks that only their time keeps, one in each such span is enough to go back to.
const THINNED_SECONDS: u64 = 10;
/// Past this many, the two oldest ranges are joined.
const MAX_LACKING_RANGES: usize = 64;

#[derive(Clone, Default)]
pub(crate) struct RecentBlocks {
    /// The blocks that the state has been true at, oldest first. The last is the tip.
    pub blocks: Arc<Vec<Block>>,
    /// Numbers and hashes of blocks between those, oldest first.
    pub passed: Arc<Vec<(u64, B256)>>,
    /// Blocks whose activity the orders' histories lack, oldest first.
    pub lacking: Arc<Vec<BlockRange>>,
}

fn is_deep(block: &Block, tip: &Block) -> bool {
    tip.number.saturating_sub(block.number) >= HISTORY_BLOCKS
}

fn is_old(block: &Block, tip: &Block) -> bool {
    tip.timestamp.saturating_sub(block.timestamp) >= HISTORY_SECONDS
}

impl RecentBlocks {
    pub fn tip(&self) -> Option<Block> {
        self.blocks.last().copied()
    }

    pub fn hash_at(&self, number: u64) -> Option<B256> {
        let kept = self
            .blocks
            .binary_search_by_key(&number, |block| block.number)
            .map(|at| self.blocks[at].hash);
        let passed = || {
            self.passed
                .binary_search_by_key(&number, |(number, _)| *number)
                .map(|at| self.passed[at].1)
        };
        kept.or_else(|_| passed()).ok()
    }

    pub fn extend(&mut self, update: &ChainUpdate, tip: Block) {
        let blocks = Arc::make_mut(&mut self.blocks);
        let passed = Arc::make_mut(&mut self.passed);
        let lacking = Arc::make_mut(&mut self.lacking);
        if let Some(fork_number) = update.reorg.as_ref().map(|reorg| reorg.fork_number) {
            blocks.retain(|block| Some(block.number) <= fork_number);
            passed.retain(|(number, _)| Some(*number) <= fork_number);
            lacking.retain(|range| Some(range.from) <= fork_number);
            lacking
                .iter_mut()
                .for_each(|range| range.to = range.to.min(fork_number.unwrap_or(0)));
        }
        let known_until = blocks.last().map(|block| block.number);
        let numbers = tip.number.saturating_sub(update.passed.len() as u64)..tip.number;
        passed.extend(
            numbers
                .zip(update.passed.iter().copied())
                .filter(|(number, _)| Some(*number) > known_until),
        );
        passed.retain(|(number, _)| tip.number.saturating_sub(*number) < HISTORY_BLOCKS);
        blocks.extend(&update.blocks);

        lacking.extend(update.history_lacks);
        if lacking.len() > MAX_LACKING_RANGES {
            lacking[0].from = lacking.remove(0).from;
        }
    }

    /// Under the first rules. Returns the number up to which finished orders may leave memory.
    pub fn trim_by_count(&mut self, tip: Block) -> Option<u64> {
        Arc::make_mut(&mut self.blocks).retain(|block| !is_deep(block, &tip));
        tip.number.checked_sub(HISTORY_BLOCKS)
    }

    /// The same under later rules. Time keeps no block up to `crowded_until`.
    pub fn trim_by_time(&mut self, tip: Block, crowded_until: Option<u64>) -> Option<u64> {
        let is_past = |block: &Block| {
            is_deep(block, &tip) && (is_old(block, &tip) || Some(block.number) <= crowded_until)
        };
        let blocks = Arc::make_mut(&mut self.blocks);
        // The newest block that is past stays, so that the history reaches at least as far as promised.
        let horizon = blocks.iter().rposition(is_past).map(|at| {
            blocks.drain(..at);
            blocks[0].number
        });
        let span = |block: &Block| block.timestamp / THINNED_SECONDS;
        blocks.dedup_by(|block, earlier| is_deep(block, &tip) && span(block) == span(earlier));
        horizon
    }

    /// Notes that the histories have these blocks, and returns whether they lacked them.
    pub fn fill_in(&mut self, found: BlockRange) -> bool {
        let Some(at) = self
            .lacking
            .iter()
            .position(|range| range.from == found.from)
        else {
            return false;
        };
        let lacking = Arc::make_mut(&mut self.lacking);
        if found.to < lacking[at].to {
            lacking[at].from = found.to + 1;
        } else {
            lacking.remove(at);
        }
        true
    }
}
