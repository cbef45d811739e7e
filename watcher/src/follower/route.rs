//! How a head relates to the blocks that were followed before, and the logs on the way to it.

use std::collections::BTreeMap;

use sra_events::Block;
use sra_projector::{HISTORY_BLOCKS, View};
use sra_protocol::B256;

use crate::chain::{BlockLogs, Chain, ChainError, Gap, Header, LogRequest, StepLogs};

/// Hashes by number that a head vouches for, unlike answers by number, which are of whichever chain the node is on.
pub(super) type Lineage = BTreeMap<u64, B256>;

pub(super) struct Route {
    pub head: Block,
    /// The newest of the followed blocks that is on the head's chain.
    pub ancestor: Option<Block>,
    pub lineage: Lineage,
    /// The first block of `logs`.
    pub from: u64,
    pub logs: StepLogs,
    /// Something was asked by number, and holds only if [`confirm`] passes afterwards.
    pub needs_confirming: bool,
}

/// Whether `head` is an earlier block of our own chain, as a lagging or syncing node reports.
pub(crate) fn is_behind(head: &Block, view: &View) -> bool {
    let Some(later) = view
        .recent_blocks()
        .iter()
        .find(|block| block.number > head.number)
    else {
        return false;
    };
    // Where no hash is kept: no ancestor of a block is younger than it.
    view.hash_at(head.number)
        .map_or(head.timestamp <= later.timestamp, |hash| hash == head.hash)
}

pub(super) async fn confirm(chain: &dyn Chain, head: Block) -> Result<(), ChainError> {
    let is_on_chain = chain.header_by_number(head.number).await?.block.hash == head.hash;
    if is_on_chain {
        Ok(())
    } else {
        Err(ChainError("the chain changed during the step".into()))
    }
}

/// `followed` lie in order on one chain.
pub(super) async fn find(
    chain: &dyn Chain,
    head: &Header,
    view: &View,
    followed: &[Block],
    may_go_without: bool,
) -> Result<Route, ChainError> {
    let logs_after = async |block: Block| {
        // No log can concern an empty book. An order that is admitted meanwhile is pending, and so is read again.
        if block.number >= head.block.number || view.sizes() == (0, 0) {
            return Ok(StepLogs::default());
        }
        chain
            .step_logs(LogRequest {
                from: block.number + 1,
                head,
                view,
                may_go_without,
            })
            .await
    };
    let newest = followed.last().copied();
    // Nearly always the head follows the newest, and the logs since then often show it.
    let likely_logs = match newest {
        Some(newest) => logs_after(newest).await,
        None => Ok(StepLogs::default()),
    };
    let shown = likely_logs.as_ref().map_or(&[][..], |logs| &logs.ancestors);
    let (ancestor, lineage) = find_fork(chain, head, followed, shown).await?;
    let without_logs = |lacks_history| {
        BlockLogs {
            gap: Gap::AllLogs,
            lacks_history,
            ..BlockLogs::default()
        }
        .into()
    };
    let mut logs = match ancestor {
        Some(_) if ancestor == newest => likely_logs?,
        Some(ancestor) => logs_after(ancestor).await?,
        None => without_logs(newest.is_some()),
    };
    if logs
        .logs
        .blocks
        .iter()
        .any(|(number, hash)| lineage.get(number).is_some_and(|own| own != hash))
    {
        if !may_go_without {
            return Err(ChainError(
                "the node gave logs of another chain than its head's".into(),
            ));
        }
        logs = without_logs(true);
    }
    let from = ancestor.map_or(head.block.number.saturating_sub(HISTORY_BLOCKS), |block| {
        block.number.saturating_add(1)
    });
    let is_direct =
        ancestor == newest && ancestor.is_none_or(|block| lineage.contains_key(&block.number));
    let are_logs_vouched_for = logs.are_complete
        && logs
            .logs
            .blocks
            .iter()
            .all(|(number, _)| lineage.contains_key(number));
    let needs_confirming = !is_direct || (logs.logs.are_by_number && !are_logs_vouched_for);
    Ok(Route {
        head: head.block,
        ancestor,
        from,
        needs_confirming,
        lineage,
        logs,
    })
}

/// `shown` are blocks that are known to be on the head's chain.
async fn find_fork(
    chain: &dyn Chain,
    head: &Header,
    followed: &[Block],
    shown: &[(u64, B256)],
) -> Result<(Option<Block>, Lineage), ChainError> {
    let mut lineage = Lineage::from_iter(shown.iter().copied());
    lineage.insert(head.block.number, head.block.hash);
    // Hardhat's quickly mined blocks have a zero here.
    lineage.extend(
        head.block
            .number
            .checked_sub(1)
            .map(|number| (number, head.parent_hash))
            .filter(|(_, hash)| !hash.is_zero()),
    );
    let (Some(oldest), Some(newest)) = (followed.first(), followed.last()) else {
        return Ok((None, lineage));
    };
    if newest.number < head.block.number && !lineage.contains_key(&newest.number) {
        lineage.extend(chain.ancestors(head, newest.number).await?);
    }
    if is_on_chain(chain, &head.block, &lineage, (newest.number, newest.hash)).await? {
        return Ok((Some(*newest), lineage));
    }
    lineage.extend(chain.ancestors(head, oldest.number).await?);
    let blocks = Vec::from_iter(followed.iter().map(|block| (block.number, block.hash)));
    let shared = count_on_chain(chain, &head.block, &lineage, &blocks[..blocks.len() - 1]).await?;
    Ok((followed[..shared].last().copied(), lineage))
}

async fn is_on_chain(
    chain: &dyn Chain,
    head: &Block,
    lineage: &Lineage,
    block: (u64, B256),
) -> Result<bool, ChainError> {
    let (number, hash) = block;
    Ok(match lineage.get(&number) {
        Some(own) => *own == hash,
        None => number < head.number && chain.header_by_number(number).await?.block.hash == hash,
    })
}

/// How many of `blocks`, which lie in order on one chain, are also on the head's.
pub(super) async fn count_on_chain(
    chain: &dyn Chain,
    head: &Block,
    lineage: &Lineage,
    blocks: &[(u64, B256)],
) -> Result<usize, ChainError> {
    let mut low = 0;
    let mut high = blocks.len();
    while low < high {
        let middle = low.midpoint(high);
        if is_on_chain(chain, head, lineage, blocks[middle]).await? {
            low = middle + 1
        } else {
            high = middle
        }
    }
    Ok(low)
}

/// The hashes just before the head, oldest first, back to the first that is unknown or not above `known_until`.
pub(super) fn passed(lineage: &Lineage, known_until: Option<u64>, head_number: u64) -> Vec<B256> {
    let numbers = (0..head_number).rev().take(HISTORY_BLOCKS as usize - 1);
    let new = numbers.take_while(|number| Some(*number) > known_until);
    let mut hashes = Vec::from_iter(new.map_while(|number| lineage.get(&number).copied()));
    hashes.reverse();
    hashes
}
