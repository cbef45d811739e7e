//! Finds the hashes of a head's ancestors with the EVM's `BLOCKHASH` instruction.
//!
//! That takes one request, and no reorg can spoil the answer, since the call runs at the head.

use std::{ops::Range, time::Duration};

use parking_lot::Mutex;
use sra_events::Block;
use sra_protocol::{Address, B256};
use tokio::time::Instant;

use super::{
    batches,
    job::{Call, CallJob, CallMode},
};
use crate::{
    chain::Header,
    rpc::{error::RpcError, pool::RpcPool},
};

/// How far back ancestors are looked for. The instruction reaches 256 blocks back, but some nodes
/// run a call as if it were in the next block.
const MAX_DEPTH: u64 = 255;

/// How long the instruction is not used after it has given a wrong hash.
const TRY_AGAIN_AFTER: Duration = Duration::from_secs(600);

/// Looks up the ancestors of heads.
pub(crate) struct AncestorFinder {
    rpc: RpcPool,
    /// When the instruction last gave a wrong hash. On Arbitrum and chains like it, it gives the
    /// hashes of the parent chain.
    found_wrong_at: Mutex<Option<Instant>>,
    /// A step may need the same ancestors twice: for their logs, and to check for a reorg.
    last_lookup: Mutex<Option<CachedAncestors>>,
}

struct CachedAncestors {
    head_hash: B256,
    from: u64,
    ancestors: Vec<(u64, B256)>,
}

impl AncestorFinder {
    /// Creates a finder that asks these nodes.
    pub fn new(rpc: RpcPool) -> Self {
        Self {
            rpc,
            found_wrong_at: Mutex::default(),
            last_lookup: Mutex::default(),
        }
    }

    /// Returns the numbers and hashes of the head's ancestors from block `from` on, oldest first.
    ///
    /// It may lack older ones. Where the instruction is of no use, it has only the head's parent.
    pub async fn find(&self, head: &Header, from: u64) -> Result<Vec<(u64, B256)>, RpcError> {
        let oldest_in_reach = head.block.number.saturating_sub(MAX_DEPTH);
        let numbers = from.max(oldest_in_reach)..head.block.number;
        if numbers.is_empty() || head.parent_hash.is_zero() {
            return Ok(Vec::new());
        }

        let parent_number = head.block.number - 1;
        let parent = (parent_number, head.parent_hash);
        let wants_only_parent = numbers.start == parent_number;
        if wants_only_parent || self.was_found_wrong_lately() {
            return Ok(vec![parent]);
        }
        if let Some(ancestors) = self.cached(head, from) {
            return Ok(ancestors);
        }

        // A failed call does not show that `BLOCKHASH` is wrong on this chain, so it stays in use.
        let Some(ancestors) = self.read_hashes(&head.block, numbers).await? else {
            return Ok(vec![parent]);
        };

        // The header names the parent's hash, which shows whether the instruction is right.
        if ancestors.last() != Some(&parent) {
            *self.found_wrong_at.lock() = Some(Instant::now());
            return Ok(vec![parent]);
        }

        *self.last_lookup.lock() = Some(CachedAncestors {
            head_hash: head.block.hash,
            from,
            ancestors: ancestors.clone(),
        });
        Ok(ancestors)
    }

    fn was_found_wrong_lately(&self) -> bool {
        let found_wrong_at = *self.found_wrong_at.lock();
        found_wrong_at.is_some_and(|at| at.elapsed() < TRY_AGAIN_AFTER)
    }

    fn cached(&self, head: &Header, from: u64) -> Option<Vec<(u64, B256)>> {
        let last_lookup = self.last_lookup.lock();
        let answer = last_lookup.as_ref()?;
        let is_same_lookup = answer.head_hash == head.block.hash && answer.from == from;
        is_same_lookup.then(|| answer.ancestors.clone())
    }

    /// Runs the instruction for each number, and leaves out the blocks for which it has no hash.
    ///
    /// It returns `None` if the nodes fail on one of the calls.
    async fn read_hashes(
        &self,
        head: &Block,
        numbers: Range<u64>,
    ) -> Result<Option<Vec<(u64, B256)>>, RpcError> {
        let jobs: Vec<CallJob> = numbers.clone().map(block_hash_job).collect();
        let outcomes_of_jobs = batches::run(&self.rpc, head, &jobs).await?;

        let mut ancestors = Vec::with_capacity(jobs.len());
        for (number, outcomes) in numbers.zip(outcomes_of_jobs) {
            let Some(outcomes) = outcomes else {
                return Ok(None);
            };
            if let Some(hash) = outcomes[0].word()
                && !hash.is_zero()
            {
                ancestors.push((number, hash));
            }
        }
        Ok(Some(ancestors))
    }
}

fn block_hash_job(number: u64) -> CallJob {
    let number_as_target = Address::left_padding_from(&number.to_be_bytes());
    CallJob::new([Call::new(CallMode::BlockHash, number_as_target, Vec::new())])
}
