//! Finds the way from the blocks that were followed before to a new head: their common ancestor,
//! and the logs since then.

use sra_events::Block;
use sra_projector::{HISTORY_BLOCKS, View};

use crate::{
    chain::{BlockLogs, Chain, ChainError, Gap, Header, LogRequest, StepLogs},
    follower::reorg::{
        detection::{self, Ancestry},
        known_ancestors::KnownAncestors,
    },
};

/// How a head connects to the blocks that were followed before it.
pub(super) struct PathToHead {
    /// The block at which the path ends.
    pub head: Block,
    /// Whether there was a reorg, and the last block that the old and the new chain share.
    pub ancestry: Ancestry,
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

        let ancestry =
            detection::check_for_reorg(chain, head, followed, &mut known_ancestors).await?;

        let mut logs = match ancestry {
            Ancestry::NothingFollowed => logs_of_first_block(),
            Ancestry::NoReorg { .. } => logs_after_newest?,
            Ancestry::Reorg { fork_point } => fetch_logs_after(fork_point).await?,
            Ancestry::DeepReorg => skipped_logs(),
        };
        if are_of_another_chain(&logs, &known_ancestors) {
            if !may_skip_logs {
                return Err(ChainError(
                    "the node gave logs of another chain than its head's".into(),
                ));
            }
            logs = skipped_logs();
        }

        let ancestor_is_proven = ancestry
            .common_ancestor()
            .is_none_or(|ancestor| known_ancestors.has_block(ancestor.number));
        let needs_confirmation =
            ancestry.is_reorg() || !ancestor_is_proven || !are_proven(&logs, &known_ancestors);

        Ok(Self {
            head: head.block,
            ancestry,
            known_ancestors,
            logs,
            needs_confirmation,
        })
    }

    /// Whether the head is a new block, and not one that was followed before.
    pub fn has_new_blocks(&self) -> bool {
        self.ancestry.common_ancestor() != Some(self.head)
    }

    /// Returns the number of the first block whose logs belong to the path. With no common
    /// ancestor, the path goes as far back as the projection keeps blocks.
    pub fn first_block_number(&self) -> u64 {
        match self.ancestry.common_ancestor() {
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

/// Returns the placeholder for logs that the step does not fetch. Everything is read again, and the
/// orders' histories are filled in later.
fn skipped_logs() -> StepLogs {
    StepLogs::from(BlockLogs {
        gap: Gap::AllLogs,
        lacks_history: true,
        ..BlockLogs::default()
    })
}

/// Returns the placeholder for the logs before the first block that is ever followed. Everything is
/// read, and there is no history to fill in.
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

/// Whether block hashes prove that the logs are from the head's chain, so that no confirmation is
/// needed.
fn are_proven(logs: &StepLogs, known_ancestors: &KnownAncestors) -> bool {
    if !logs.logs.are_by_number {
        return true;
    }
    let mut blocks = logs.logs.blocks.iter();
    logs.are_complete && blocks.all(|(number, _)| known_ancestors.has_block(*number))
}
