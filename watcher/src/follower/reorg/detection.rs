//! Notices a reorg, by checking whether the blocks that were followed are on a new head's chain.

use sra_events::Block;
use sra_projector::View;
use sra_protocol::B256;

use super::known_ancestors::KnownAncestors;
use crate::chain::{Chain, ChainError, Header};

/// A block's number and hash. Ids sort by number first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BlockId {
    /// The block's height.
    pub number: u64,
    /// The block's hash.
    pub hash: B256,
}

impl BlockId {
    /// Returns the id of a block.
    pub fn of(block: &Block) -> Self {
        Self {
            number: block.number,
            hash: block.hash,
        }
    }
}

/// Returns the newest of the `followed` blocks that is on the head's chain, or `None` if none is.
///
/// **This is where a reorg is noticed:** any answer but the last of `followed` means one.
///
/// The followed blocks lie on one chain, oldest first. The hashes that are fetched on the way are
/// added to `known_ancestors`.
pub(crate) async fn find_common_ancestor(
    chain: &dyn Chain,
    head: &Header,
    followed: &[Block],
    known_ancestors: &mut KnownAncestors,
) -> Result<Option<Block>, ChainError> {
    let Some((newest, older)) = followed.split_last() else {
        return Ok(None);
    };

    // Usually the head's parent hash, or the logs, have already told the hash at the newest block's
    // height.
    let is_below_head = newest.number < head.block.number;
    let lacks_newest_hash = is_below_head && !known_ancestors.has_block(newest.number);

    // The hashes of the blocks in between tell a shorter chain from a lagging node later on. A fast
    // chain outgrows those blocks within seconds, so there they are not worth a request a step.
    let lacks_hash_in_between = (newest.number.saturating_add(1)..head.block.number)
        .any(|number| !known_ancestors.has_block(number));
    if lacks_newest_hash || (lacks_hash_in_between && !is_fast_chain(followed)) {
        known_ancestors.add(chain.ancestors(head, newest.number).await?);
    }
    if is_on_chain(chain, &head.block, known_ancestors, BlockId::of(newest)).await? {
        return Ok(Some(*newest));
    }

    // The newest block has been orphaned, so this is a reorg. Search the older ones for the fork
    // point.
    let oldest = older.first().unwrap_or(newest);
    known_ancestors.add(chain.ancestors(head, oldest.number).await?);
    let older_ids: Vec<BlockId> = older.iter().map(BlockId::of).collect();
    let shared_count = count_on_chain(chain, &head.block, known_ancestors, &older_ids).await?;
    Ok(older[..shared_count].last().copied())
}

/// Whether each of the latest steps has covered several blocks.
fn is_fast_chain(followed: &[Block]) -> bool {
    const STEPS: usize = 8;

    let Some(latest) = followed.last_chunk::<{ STEPS + 1 }>() else {
        return false;
    };
    latest
        .windows(2)
        .all(|step| step[1].number.saturating_sub(step[0].number) > 1)
}

/// Returns how many of `blocks` are on the head's chain.
///
/// The blocks lie on one chain, oldest first. So those on the head's chain come before all the
/// others, and a binary search finds the boundary.
pub(super) async fn count_on_chain(
    chain: &dyn Chain,
    head: &Block,
    known_ancestors: &KnownAncestors,
    blocks: &[BlockId],
) -> Result<usize, ChainError> {
    let mut low = 0;
    let mut high = blocks.len();
    while low < high {
        let middle = low.midpoint(high);
        if is_on_chain(chain, head, known_ancestors, blocks[middle]).await? {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    Ok(low)
}

/// Whether `block` is the head or one of its ancestors.
///
/// If the known hashes do not tell, this asks the node by block number. Such an answer holds only
/// if [`confirm_on_chain`] passes afterwards.
async fn is_on_chain(
    chain: &dyn Chain,
    head: &Block,
    known_ancestors: &KnownAncestors,
    block: BlockId,
) -> Result<bool, ChainError> {
    if let Some(known_hash) = known_ancestors.hash_at(block.number) {
        return Ok(known_hash == block.hash);
    }
    if block.number >= head.number {
        return Ok(false);
    }
    let header = chain.header_by_number(block.number).await?;
    Ok(header.block.hash == block.hash)
}

/// Fails if `block` is no longer on the node's chain.
///
/// What is asked for by block number comes from whichever chain the node is on at that moment. This
/// check comes afterwards, and catches a reorg that happened in between.
pub(crate) async fn confirm_on_chain(chain: &dyn Chain, block: Block) -> Result<(), ChainError> {
    let header = chain.header_by_number(block.number).await?;
    if header.block.hash != block.hash {
        return Err(ChainError("the chain changed during the step".into()));
    }
    Ok(())
}

/// Whether `head` is an ancestor of the view's tip. A lagging or syncing node reports such a head,
/// and it must not be taken for a reorg.
pub(crate) fn is_earlier_block_of_own_chain(head: &Block, view: &View) -> bool {
    let mut kept_blocks = view.recent_blocks().iter();
    let Some(later_block) = kept_blocks.find(|block| block.number > head.number) else {
        return false;
    };

    match view.hash_at(head.number) {
        Some(own_hash) => own_hash == head.hash,
        // No hash is kept at that height, so the time decides: no ancestor of a block is younger
        // than it.
        None => head.timestamp <= later_block.timestamp,
    }
}
