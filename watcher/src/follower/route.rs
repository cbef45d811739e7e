//! How the node's head relates to the blocks that the projection has followed.

use sra_events::Block;
use sra_protocol::B256;

use crate::chain::{Chain, ChainError, Header};

/// Past this many new blocks, reading everything again replaces following each one's logs.
const MAX_WALK_BLOCKS: u64 = 128;

pub(super) struct Route {
    /// The newest kept block on the head's chain. `None` when there is none.
    pub ancestor: Option<Block>,
    /// Every block after the ancestor, oldest first. `None` when they are too many or unknown.
    pub walked: Option<Vec<Header>>,
}

/// Whether `head` is an earlier block of our own chain, as a lagging or syncing node reports.
pub(crate) fn is_behind(head: &Block, kept: &[Block]) -> bool {
    match kept.iter().find(|block| block.number >= head.number) {
        Some(block) if block.number == head.number => block.hash == head.hash && Some(block) != kept.last(),
        // No hash is kept at that height, but no ancestor of a block is younger than it.
        Some(block) => head.timestamp <= block.timestamp,
        None => false,
    }
}

pub(super) async fn find(chain: &dyn Chain, head: &Header, kept: &[Block]) -> Result<Route, ChainError> {
    let (Some(oldest), Some(tip)) = (kept.first(), kept.last()) else {
        return Ok(Route { ancestor: None, walked: None });
    };
    if head.block.number.saturating_sub(tip.number) <= MAX_WALK_BLOCKS {
        let (mut walked, mut header) = (Vec::new(), head.clone());
        for _ in 0..MAX_WALK_BLOCKS {
            let (number, parent_hash) = (header.block.number, header.parent_hash);
            walked.push(header);
            if let Some(ancestor) = kept.iter().rfind(|block| block.hash == parent_hash) {
                walked.reverse();
                return Ok(Route { ancestor: Some(*ancestor), walked: Some(walked) });
            }
            if number.saturating_sub(1) <= oldest.number {
                return Ok(Route { ancestor: None, walked: None });
            }
            header = chain.header_by_hash(parent_hash).await?;
            if header.block.hash != parent_hash || header.block.number != number - 1 {
                return Err(ChainError(format!("the node gave another block for the parent of block {number}")));
            }
        }
    }
    let blocks: Vec<_> = kept.iter().map(|block| (block.number, block.hash)).collect();
    let shared = count_on_chain(chain, &head.block, &blocks).await?;
    Ok(Route { ancestor: kept[..shared].last().copied(), walked: None })
}

/// How many of `blocks`, which lie in order on one chain, are also on the head's.
pub(super) async fn count_on_chain(
    chain: &dyn Chain,
    head: &Block,
    blocks: &[(u64, B256)],
) -> Result<usize, ChainError> {
    let (mut low, mut high) = (0, blocks.partition_point(|(number, _)| *number <= head.number));
    // The newest goes first: most gaps hold no reorg.
    let mut index = high.saturating_sub(1);
    while low < high {
        let (number, hash) = blocks[index];
        if chain.header_by_number(number).await?.block.hash == hash {
            low = index + 1;
        } else {
            high = index;
        }
        index = low.midpoint(high);
    }
    // Answers by number are about whichever chain the node is on, so it must still be the head's.
    if chain.header_by_number(head.number).await?.block.hash != head.hash {
        return Err(ChainError("the chain changed during the search for the fork".into()));
    }
    Ok(low)
}
