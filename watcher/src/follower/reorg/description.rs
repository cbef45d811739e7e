//! Describes a reorg for the block event: where the chain forked, and which blocks were orphaned.

use std::collections::BTreeSet;

use sra_events::{Block, Reorg};
use sra_projector::View;

use super::{
    detection::{BlockId, count_on_chain},
    known_ancestors::KnownAncestors,
};
use crate::chain::{Chain, ChainError};

/// Describes the reorg from the view's tip to `head`.
///
/// `fork_point` is the newest of the view's kept blocks that is on the head's chain, if any is. The
/// view keeps only the blocks that were once its tip, so the two chains may share later blocks too.
pub(crate) async fn describe(
    chain: &dyn Chain,
    view: &View,
    head: &Block,
    fork_point: Option<Block>,
    known_ancestors: &KnownAncestors,
) -> Result<Reorg, ChainError> {
    let fork_number = fork_point.map(|block| block.number);

    let candidates = blocks_with_activity_after(view, fork_number);
    let surviving_count = count_on_chain(chain, head, known_ancestors, &candidates).await?;
    let (surviving, orphaned) = candidates.split_at(surviving_count);

    // The last shared block must be no older than any surviving block with activity. The projection
    // ignores the event if an order's history names a later block that is not listed as orphaned.
    let last_surviving_number = surviving.last().map(|block| block.number);
    let last_shared_number = known_ancestors
        .newest_shared_with(view)
        .max(last_surviving_number);

    Ok(Reorg {
        fork_number,
        depth: depth_if_past_fork_point(view, fork_number, last_shared_number),
        orphaned: orphaned.iter().map(|block| block.hash).collect(),
    })
}

/// Returns the blocks after the fork point that an order's history or a trade names, oldest first.
fn blocks_with_activity_after(view: &View, fork_number: Option<u64>) -> Vec<BlockId> {
    let mut blocks = BTreeSet::new();

    for record in view.orders_changed_after(fork_number) {
        for item in &record.history {
            let block = BlockId {
                number: item.activity.block_number,
                hash: item.activity.block_hash,
            };
            if item.undone_at.is_none() && is_after_fork(block.number, fork_number) {
                blocks.insert(block);
            }
        }
    }

    let first_number = fork_number.map_or(0, |number| number + 1);
    for trade in view.trades_from(first_number) {
        blocks.insert(BlockId {
            number: trade.block.number,
            hash: trade.block.hash,
        });
    }

    blocks.into_iter().collect()
}

/// Returns how many blocks have left the chain, if the two chains are known to share a block after
/// the fork point. Otherwise it returns `None`, and the depth is the distance from the fork point
/// to the tip.
fn depth_if_past_fork_point(
    view: &View,
    fork_number: Option<u64>,
    last_shared_number: Option<u64>,
) -> Option<u64> {
    let tip = view.tip()?;
    let last_shared_number = last_shared_number?;
    if !is_after_fork(last_shared_number, fork_number) {
        return None;
    }
    Some(tip.number.saturating_sub(last_shared_number))
}

/// Whether a block number is above the fork point's. With no fork point, every number is.
fn is_after_fork(number: u64, fork_number: Option<u64>) -> bool {
    fork_number.is_none_or(|fork_number| number > fork_number)
}
