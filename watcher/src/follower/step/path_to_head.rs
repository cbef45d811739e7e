//! Finds the way from the blocks that were followed before to a new head: their common ancestor,
//! and the logs since then.

use sra_events::Block;
use sra_projector::{HISTORY_BLOCKS, View};

use crate::{
    chain::{BlockLogs, Chain, ChainError, Gap, Header, LogRequest, StepLogs},
    follower::reorg::{detection, known_ancestors::KnownAncestors},
};

/// How a head connects to the blocks that were followed before it.
pub(super) struct PathToHead {
    /// The block at which the path ends.
    pub head: Block,
    /// The newest followed block that is on the head's chain. Unless there was a reorg, that is the
    /// newest of all. It is `None` if no block was followed yet, or if a reorg has orphaned them
    /// all.
    pub common_ancestor: Option<Block>,
    /// The hashes that are known of the head's chain.
    pub known_ancestors: KnownAncestors,
    /// The logs of the blocks after the common ancestor.
    pub logs: StepLogs,
    /// Whether something was asked for by block number. If so, the path holds only if
    /// [`detection::confirm_on_chain`] passes afterwards.
    pub needs_confirmation: bool,
}

impl PathToHead {
    /// Finds the path to `head` from the `followed` blocks, which lie on one chain, oldest first.
    ///
    /// If `may_skip_logs` is set, logs that cannot be fetched or trusted are a gap, and not an
    /// error.
    pub async fn find(
        chain: &dyn Chain,
        head: &Header,
        view: &View,
        followed: &[Block],
        may_skip_logs: bool,
    ) -> Result<Self, ChainError> {
        let fetch_logs_after = |block| logs_after(chain, block, head, view, may_skip_logs);

        // Nearly always, the head descends from the newest followed block. The logs since that
        // block often prove it, which saves a request. So they are fetched before the check for a
        // reorg.
        let newest = followed.last().copied();
        let logs_after_newest = match newest {
            Some(newest) => fetch_logs_after(newest).await,
            None => Ok(StepLogs::default()),
        };
        let mut known_ancestors = KnownAncestors::of(head);
        if let Ok(logs) = &logs_after_newest {
            known_ancestors.add_unless_known(&logs.ancestors);
        }

        let common_ancestor =
            detection::find_common_ancestor(chain, head, followed, &mut known_ancestors).await?;
        let is_reorg = common_ancestor != newest;

        let mut logs = match common_ancestor {
            Some(fork_point) if is_reorg => fetch_logs_after(fork_point).await?,
            Some(_) => logs_after_newest?,
            None if is_reorg => skipped_logs(),
            None => logs_of_first_block(),
        };
        if are_of_another_chain(&logs, &known_ancestors) {
            if !may_skip_logs {
                return Err(ChainError(
                    "the node gave logs of another chain than its head's".into(),
                ));
            }
            logs = skipped_logs();
        }

        let ancestor_is_proven =
            common_ancestor.is_none_or(|ancestor| known_ancestors.has_block(ancestor.number));
        let needs_confirmation =
            is_reorg || !ancestor_is_proven || !are_proven(&logs, &known_ancestors);

        Ok(Self {
            head: head.block,
            common_ancestor,
            known_ancestors,
            logs,
            needs_confirmation,
        })
    }

    /// Whether the path has any block, which it has not if the head was followed before.
    pub fn has_new_blocks(&self) -> bool {
        self.common_ancestor != Some(self.head)
    }

    /// Returns the number of the first block whose logs belong to the path. With no common
    /// ancestor, the path goes as far back as the projection keeps blocks.
    pub fn first_block_number(&self) -> u64 {
        match self.common_ancestor {
            Some(ancestor) => ancestor.number.saturating_add(1),
            None => self.head.number.saturating_sub(HISTORY_BLOCKS),
        }
    }
}

/// Fetches the logs of the blocks after `block`, up to the head.
async fn logs_after(
    chain: &dyn Chain,
    block: Block,
    head: &Header,
    view: &View,
    may_skip_logs: bool,
) -> Result<StepLogs, ChainError> {
    let has_later_blocks = block.number < head.block.number;
    // No log can concern an empty book. An order that is admitted meanwhile is pending, and so is
    // read again.
    let book_is_empty = view.order_count() == 0 && view.query_count() == 0;
    if !has_later_blocks || book_is_empty {
        return Ok(StepLogs::default());
    }

    let request = LogRequest {
        from: block.number + 1,
        head,
        view,
        may_go_without: may_skip_logs,
    };
    chain.step_logs(request).await
}

/// Stands in for logs that the step goes without. Everything is read again, and the orders'
/// histories are filled in later.
fn skipped_logs() -> StepLogs {
    StepLogs::from(BlockLogs {
        gap: Gap::AllLogs,
        lacks_history: true,
        ..BlockLogs::default()
    })
}

/// Stands in for the logs on the way to the first block that is ever followed. Everything is read,
/// and there is no history to fill in.
fn logs_of_first_block() -> StepLogs {
    StepLogs::from(BlockLogs {
        gap: Gap::AllLogs,
        ..BlockLogs::default()
    })
}

/// Whether any of the logs is from a block that is known not to be on the head's chain.
fn are_of_another_chain(logs: &StepLogs, known_ancestors: &KnownAncestors) -> bool {
    logs.logs.blocks.iter().any(|(number, hash)| {
        let known_hash = known_ancestors.hash_at(*number);
        known_hash.is_some_and(|known_hash| known_hash != *hash)
    })
}

/// Whether the logs are the head's, whichever chain the node is on by now.
fn are_proven(logs: &StepLogs, known_ancestors: &KnownAncestors) -> bool {
    if !logs.logs.are_by_number {
        return true;
    }
    let mut blocks = logs.logs.blocks.iter();
    logs.are_complete && blocks.all(|(number, _)| known_ancestors.has_block(*number))
}
