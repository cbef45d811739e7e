//! Notices a reorg, by checking whether the blocks that were followed are on a new head's chain.
//!
//! [`check_for_reorg`] finds a reorg that happened since the last step, which the step then
//! records. [`confirm_on_chain`] only guards against a reorg in the middle of a step: that step
//! fails, and the next one finds the reorg with [`check_for_reorg`].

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

/// How a new head relates to the blocks that were followed before it.
#[derive(Clone, Copy)]
pub(crate) enum Ancestry {
    /// No block has been followed yet, so there is nothing to compare the head with.
    NothingFollowed,
    /// There was no reorg: the head is the `newest` followed block, or descends from it.
    NoReorg { newest: Block },
    /// A reorg has orphaned the followed blocks after `fork_point`.
    Reorg { fork_point: Block },
    /// A reorg has orphaned every followed block, so its fork point is unknown.
    DeepReorg,
}

impl Ancestry {
    /// Whether any followed block has been orphaned.
    pub fn is_reorg(self) -> bool {
        matches!(self, Self::Reorg { .. } | Self::DeepReorg)
    }

    /// Returns the newest followed block that is on the head's chain, if there is one.
    pub fn common_ancestor(self) -> Option<Block> {
        match self {
            Self::NoReorg { newest } => Some(newest),
            Self::Reorg { fork_point } => Some(fork_point),
            Self::NothingFollowed | Self::DeepReorg => None,
        }
    }
}

/// Decides whether there has been a reorg between the `followed` blocks and `head`, and if so,
/// finds the fork point. **This is where a reorg is noticed.**
///
/// The followed blocks are the heads of earlier steps. They lie on one chain, oldest first. The
/// hashes that are fetched on the way are added to `known_ancestors`.
pub(crate) async fn check_for_reorg(
    chain: &dyn Chain,
    head: &Header,
    followed: &[Block],
    known_ancestors: &mut KnownAncestors,
) -> Result<Ancestry, ChainError> {
    let Some((newest, older)) = followed.split_last() else {
        return Ok(Ancestry::NothingFollowed);
    };

    // Usually the head's parent hash, or the logs, have already told the hash at the newest block's
    // height.
    let is_below_head = newest.number < head.block.number;
    let lacks_newest_hash = is_below_head && !known_ancestors.has_block(newest.number);

    // The hashes of the blocks between `newest` and the head are not needed for this check, but the
    // projection stores them for later. Say the tip moves from 100 to 105, and a node then reports
    // 103 as its head. If that is the stored hash of 103, the node only lags, and otherwise a reorg
    // has shortened the chain (see `is_earlier_block_of_own_chain`). On a fast chain, fetching them
    // would add a request to every step, and after such a reorg the head passes 105 within seconds
    // anyway. So they are not fetched there.
    let lacks_hash_in_between = (newest.number.saturating_add(1)..head.block.number)
        .any(|number| !known_ancestors.has_block(number));
    let wants_hashes_in_between = lacks_hash_in_between && !is_fast_chain(followed);

    if lacks_newest_hash || wants_hashes_in_between {
        known_ancestors.add(chain.ancestors(head, newest.number).await?);
    }
    if is_on_chain(chain, &head.block, known_ancestors, BlockId::of(newest)).await? {
        return Ok(Ancestry::NoReorg { newest: *newest });
    }

    // The newest block has been orphaned, so this is a reorg. Search the older ones for the fork
    // point.
    let oldest = older.first().unwrap_or(newest);
    known_ancestors.add(chain.ancestors(head, oldest.number).await?);
    let older_ids: Vec<BlockId> = older.iter().map(BlockId::of).collect();
    let shared_count = count_on_chain(chain, &head.block, known_ancestors, &older_ids).await?;
    match older[..shared_count].last() {
        Some(&fork_point) => Ok(Ancestry::Reorg { fork_point }),
        None => Ok(Ancestry::DeepReorg),
    }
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
/// What is asked for by block number comes from whichever chain the node is on at that moment. Call
/// this after such requests. If it fails, their responses may be from another fork, and must be
/// discarded.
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
        // No hash is stored for that height, so the timestamps decide. A head that is newer than a
        // later followed block cannot be that block's ancestor. Any other head is assumed to be
        // one.
        None => head.timestamp <= later_block.timestamp,
    }
}
