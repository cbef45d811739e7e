//! A head's ancestors by the BLOCKHASH instruction: one request, and an answer that no reorg can spoil.

use std::time::Duration;

use parking_lot::Mutex;
use sra_protocol::{Address, B256};
use tokio::time::Instant;

use super::{
    batches,
    program::{Call, CallJob, CallMode},
};
use crate::{
    chain::Header,
    rpc::{error::RpcError, pool::RpcPool},
};

/// The instruction reaches 256 blocks back, and some nodes run a call as if in the next block.
const REACH: u64 = 255;
const TRY_AGAIN_AFTER: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(crate) struct Ancestors {
    /// On Arbitrum and its like, the instruction is about the parent chain.
    found_useless_at: Mutex<Option<Instant>>,
    /// A step may need the same ancestors twice: for their logs, and to find its fork.
    last_answer: Mutex<Option<Answer>>,
}

struct Answer {
    head: B256,
    from: u64,
    found: Vec<(u64, B256)>,
}

impl Ancestors {
    pub async fn of(
        &self,
        rpc: &RpcPool,
        head: &Header,
        from: u64,
    ) -> Result<Vec<(u64, B256)>, RpcError> {
        let numbers = from.max(head.block.number.saturating_sub(REACH))..head.block.number;
        if numbers.is_empty() || head.parent_hash.is_zero() {
            return Ok(Vec::new());
        }
        let parent = (head.block.number - 1, head.parent_hash);
        let is_useless = self
            .found_useless_at
            .lock()
            .is_some_and(|at| at.elapsed() < TRY_AGAIN_AFTER);
        if is_useless || numbers.start == head.block.number - 1 {
            return Ok(vec![parent]);
        }
        if let Some(answer) = &*self.last_answer.lock()
            && answer.head == head.block.hash
            && answer.from == from
        {
            return Ok(answer.found.clone());
        }
        let call = |number: u64| {
            Call::new(
                CallMode::BlockHash,
                Address::left_padding_from(&number.to_be_bytes()),
                Vec::new(),
            )
        };
        let jobs = Vec::from_iter(numbers.clone().map(|number| CallJob::new([call(number)])));
        let outcomes = batches::run(rpc, &head.block, &jobs).await?;
        let outcomes: Option<Vec<_>> = outcomes.into_iter().collect();
        // Calls that the node failed on say nothing of the instruction.
        let Some(outcomes) = outcomes else {
            return Ok(vec![parent]);
        };
        let hashes = outcomes
            .into_iter()
            .map(|outcome| outcome[0].word().filter(|hash| !hash.is_zero()));
        let found = Vec::from_iter(
            numbers
                .zip(hashes)
                .filter_map(|(number, hash)| Some((number, hash?))),
        );
        if found.last() == Some(&parent) {
            *self.last_answer.lock() = Some(Answer {
                head: head.block.hash,
                from,
                found: found.clone(),
            });
            return Ok(found);
        }
        *self.found_useless_at.lock() = Some(Instant::now());
        Ok(vec![parent])
    }
}
