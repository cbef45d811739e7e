//! The latest blocks that the state has processed. After a reorg that forks among them, a watcher
//! reads again only what was recorded after the fork. After a deeper one, it reads everything.

use std::sync::Arc;

use sra_events::{Block, BlockRange, ChainUpdate};
use sra_protocol::B256;

/// The state keeps this many recent blocks, or those of [`HISTORY_SECONDS`] if they are more.
///
/// Finished orders stay in memory just as long, so that a fork among the recent blocks never
/// concerns an order that has left memory.
pub const HISTORY_BLOCKS: u64 = 256;

/// The least time that the recent blocks span. Ethereum makes a block final within 13 minutes, and
/// a rollup's blocks become final soon after.
pub const HISTORY_SECONDS: u64 = 900;

/// Beyond the latest [`HISTORY_BLOCKS`], only one block is kept for each span of this many seconds.
/// That bounds the list on a fast chain, and a reorg only has to go back a little further.
const THINNED_SECONDS: u64 = 10;

/// If more ranges than this lack their activity, the two oldest are joined into one.
const MAX_LACKING_RANGES: usize = 64;

/// The recent part of the chain that the state follows.
#[derive(Clone, Default)]
pub(crate) struct RecentBlocks {
    /// The blocks that have been the state's tip, oldest first. The last is the tip.
    pub blocks: Arc<Vec<Block>>,
    /// The numbers and hashes of the blocks in between, which were never the tip, oldest first.
    pub passed: Arc<Vec<(u64, B256)>>,
    /// The blocks whose fills and cancels the orders' histories still lack, oldest first.
    pub lacking: Arc<Vec<BlockRange>>,
}

/// Returns whether a block lies at least [`HISTORY_BLOCKS`] behind the tip.
fn is_deep(block: &Block, tip: &Block) -> bool {
    tip.number.saturating_sub(block.number) >= HISTORY_BLOCKS
}

/// Returns whether a block is at least [`HISTORY_SECONDS`] older than the tip.
fn is_old(block: &Block, tip: &Block) -> bool {
    tip.timestamp.saturating_sub(block.timestamp) >= HISTORY_SECONDS
}

impl RecentBlocks {
    /// Returns the newest block.
    pub fn tip(&self) -> Option<Block> {
        self.blocks.last().copied()
    }

    /// Returns the number of the oldest block, or `None` before the first block event.
    pub fn oldest_number(&self) -> Option<u64> {
        self.blocks.first().map(|block| block.number)
    }

    /// Returns the hash of the kept or passed block with this number.
    pub fn hash_at(&self, number: u64) -> Option<B256> {
        let among_kept = self
            .blocks
            .binary_search_by_key(&number, |block| block.number);
        if let Ok(index) = among_kept {
            return Some(self.blocks[index].hash);
        }

        let among_passed = self
            .passed
            .binary_search_by_key(&number, |(number, _)| *number);
        let (_, hash) = self.passed[among_passed.ok()?];
        Some(hash)
    }

    /// Moves to `tip`, the last of the update's blocks. A reorg first drops what is past its fork.
    pub fn extend(&mut self, update: &ChainUpdate, tip: Block) {
        if let Some(reorg) = &update.reorg {
            self.rewind_to(reorg.fork_number);
        }
        self.add_passed(&update.passed, tip);
        Arc::make_mut(&mut self.blocks).extend(&update.blocks);
        if let Some(range) = update.history_lacks {
            Arc::make_mut(&mut self.lacking).push(range);
        }

        if self.lacking.len() > MAX_LACKING_RANGES {
            let lacking = Arc::make_mut(&mut self.lacking);
            let oldest = lacking.remove(0);
            lacking[0].from = oldest.from;
        }
    }

    /// Drops all that lies after the fork. `None` means that no kept block is on the new chain.
    fn rewind_to(&mut self, fork_number: Option<u64>) {
        let Some(fork_number) = fork_number else {
            *self = Self::default();
            return;
        };
        Arc::make_mut(&mut self.blocks).retain(|block| block.number <= fork_number);
        Arc::make_mut(&mut self.passed).retain(|(number, _)| *number <= fork_number);

        let lacking = Arc::make_mut(&mut self.lacking);
        lacking.retain(|range| range.from <= fork_number);
        for range in lacking {
            range.to = range.to.min(fork_number);
        }
    }

    /// Adds the hashes of the blocks just before the new tip, and drops those that are too deep.
    fn add_passed(&mut self, hashes: &[B256], new_tip: Block) {
        let old_tip_number = self.tip().map(|tip| tip.number);
        let first_number = new_tip.number.saturating_sub(hashes.len() as u64);

        let passed = Arc::make_mut(&mut self.passed);
        for (number, hash) in (first_number..new_tip.number).zip(hashes) {
            if Some(number) > old_tip_number {
                passed.push((number, *hash));
            }
        }
        passed.retain(|(number, _)| new_tip.number.saturating_sub(*number) < HISTORY_BLOCKS);
    }

    /// Drops the blocks that are deeper than [`HISTORY_BLOCKS`], as `Rules::Inferred` does.
    ///
    /// Returns the block number up to which finished orders may leave memory, or `None` if the
    /// chain is too short for any to leave.
    pub fn trim_by_count(&mut self, tip: Block) -> Option<u64> {
        Arc::make_mut(&mut self.blocks).retain(|block| !is_deep(block, &tip));
        tip.number.checked_sub(HISTORY_BLOCKS)
    }

    /// Drops the blocks that are both deep and old, as the later rules do. A block up to
    /// `crowded_until` only has to be deep, because too many finished orders are in memory.
    ///
    /// Returns the block number up to which finished orders may leave memory, or `None` if no block
    /// has aged out.
    pub fn trim_by_time(&mut self, tip: Block, crowded_until: Option<u64>) -> Option<u64> {
        let has_aged_out = |block: &Block| {
            let is_crowded = Some(block.number) <= crowded_until;
            is_deep(block, &tip) && (is_old(block, &tip) || is_crowded)
        };
        let blocks = Arc::make_mut(&mut self.blocks);

        // The newest of those blocks stays, so that the list still spans all of `HISTORY_BLOCKS`
        // and `HISTORY_SECONDS`.
        let mut horizon = None;
        if let Some(index) = blocks.iter().rposition(has_aged_out) {
            horizon = Some(blocks[index].number);
            blocks.drain(..index);
        }

        let span = |block: &Block| block.timestamp / THINNED_SECONDS;
        blocks.dedup_by(|block, earlier| is_deep(block, &tip) && span(block) == span(earlier));
        horizon
    }

    /// Records that the histories now have the activity of these blocks.
    ///
    /// Returns false, and changes nothing, unless a lacking range starts where `fetched` does.
    pub fn mark_backfilled(&mut self, fetched: BlockRange) -> bool {
        let starts_alike = |range: &BlockRange| range.from == fetched.from;
        let Some(index) = self.lacking.iter().position(starts_alike) else {
            return false;
        };

        let lacking = Arc::make_mut(&mut self.lacking);
        if fetched.to < lacking[index].to {
            lacking[index].from = fetched.to + 1;
        } else {
            lacking.remove(index);
        }
        true
    }
}
