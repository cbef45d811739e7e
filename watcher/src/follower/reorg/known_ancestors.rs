//! The block hashes that are known to be on one head's chain.

use std::collections::BTreeMap;

use sra_projector::{HISTORY_BLOCKS, View};
use sra_protocol::B256;

use crate::chain::Header;

/// The hashes of a head and of some of its ancestors, by block number.
///
/// These are tied to the head's hash, and so stay true. A header that is asked for by number is
/// different: it comes from whichever chain the node is on at that moment.
#[derive(Default)]
pub(crate) struct KnownAncestors {
    hashes: BTreeMap<u64, B256>,
}

impl KnownAncestors {
    /// Returns what a header itself tells: its own hash, and its parent's.
    pub fn of(head: &Header) -> Self {
        let mut hashes = BTreeMap::new();
        hashes.insert(head.block.number, head.block.hash);

        // The blocks that Hardhat mines in bulk have a parent hash of zero.
        if let Some(parent_number) = head.block.number.checked_sub(1)
            && !head.parent_hash.is_zero()
        {
            hashes.insert(parent_number, head.parent_hash);
        }
        Self { hashes }
    }

    /// Adds blocks by number and hash. They replace what was known of those numbers.
    pub fn add(&mut self, blocks: Vec<(u64, B256)>) {
        self.hashes.extend(blocks);
    }

    /// Adds blocks by number and hash, but keeps what was known of those numbers before. If a
    /// number comes twice in `blocks`, its last hash counts.
    pub fn add_unless_known(&mut self, blocks: &[(u64, B256)]) {
        for (number, hash) in blocks.iter().rev() {
            self.hashes.entry(*number).or_insert(*hash);
        }
    }

    /// Adds what is known of a later head of the same chain.
    pub fn merge(&mut self, later: &Self) {
        self.hashes.extend(&later.hashes);
    }

    /// Forgets the blocks after the one with this number.
    pub fn forget_after(&mut self, last_number: u64) {
        self.hashes.retain(|number, _| *number <= last_number);
    }

    /// Returns the hash of the block with this number, if it is known.
    pub fn hash_at(&self, number: u64) -> Option<B256> {
        self.hashes.get(&number).copied()
    }

    /// Whether the hash of the block with this number is known.
    pub fn has_block(&self, number: u64) -> bool {
        self.hashes.contains_key(&number)
    }

    /// Returns the number of the newest known block that is also on the view's chain.
    pub fn newest_shared_with(&self, view: &View) -> Option<u64> {
        let (number, _) = self
            .hashes
            .iter()
            .rfind(|(number, hash)| view.hash_at(**number) == Some(**hash))?;
        Some(*number)
    }

    /// Returns the hashes of the blocks between `after` and `head_number`, without those two,
    /// oldest first.
    ///
    /// The hashes run up to the head without a hole, so they begin after the newest block whose
    /// hash is unknown. They go no further back than the projection keeps blocks.
    pub fn hashes_between(&self, after: Option<u64>, head_number: u64) -> Vec<B256> {
        let max_count = HISTORY_BLOCKS as usize - 1;

        let mut hashes = Vec::new();
        for number in (0..head_number).rev().take(max_count) {
            if after.is_some_and(|after| number <= after) {
                break;
            }
            let Some(hash) = self.hash_at(number) else {
                break;
            };
            hashes.push(hash);
        }
        hashes.reverse();
        hashes
    }
}
