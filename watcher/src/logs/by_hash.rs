//! Fetches logs block by block and by hash, which is the one way to know that a block has none.
//!
//! Behind a load balancer each request may reach another node, so no other request can vouch for an answer.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures::{StreamExt, stream};
use parking_lot::Mutex;
use sra_protocol::B256;

use super::{
    by_range::{Blocks, LogQuery, REQUESTS_AT_ONCE, Shortfall},
    sieve::WireLog,
};
use crate::{
    chain::Header,
    multicall::ancestors::Ancestors,
    rpc::{
        client::NodeClient,
        error::RpcError,
        limits::{LearnedLimit, LimitCheck, check_for_limit},
        pool::RpcPool,
    },
};

/// A block this far below the head is one that even a late backend has.
const DEPTH_THAT_ALL_HAVE: u64 = 32;

/// Logs by block hash, and whether the nodes give them.
pub(crate) struct LogsByHash {
    rpc: RpcPool,
    ancestors: Arc<Ancestors>,
    lack: Mutex<LearnedLimit>,
    has_answered: AtomicBool,
}

impl LogsByHash {
    pub fn new(rpc: RpcPool, ancestors: Arc<Ancestors>) -> Self {
        Self {
            rpc,
            ancestors,
            lack: Mutex::default(),
            has_answered: false.into(),
        }
    }

    /// A node that takes no calls by hash may ignore a hash in a filter, and give the logs of its newest block.
    pub fn are_served(&self) -> bool {
        let is_unable = |client: &NodeClient| {
            client
                .known_capabilities()
                .is_some_and(|capabilities| !capabilities.calls_by_hash)
        };
        !self.lack.lock().is_active() && !self.rpc.clients().iter().any(is_unable)
    }

    /// Whether the nodes have given logs by hash before. If they now seem not to, late backends may be the cause.
    pub fn were_ever_served(&self) -> bool {
        self.has_answered.load(Relaxed)
    }

    /// Gives the sink the logs of these blocks, which are the head or its ancestors, in ascending order.
    ///
    /// Returns false if a block's hash had to be asked for by number, and so may be of another chain.
    pub async fn fetch(
        &self,
        query: LogQuery<'_>,
        head: &Header,
        oldest_of_interest: u64,
        numbers: Vec<u64>,
        sink: &mut (dyn FnMut(WireLog) + Send),
    ) -> Result<bool, Shortfall> {
        let mut hashes = vec![(head.block.number, head.block.hash)];
        if numbers.iter().any(|number| *number != head.block.number) {
            hashes.extend(
                self.ancestors
                    .of(&self.rpc, head, oldest_of_interest)
                    .await?,
            );
        }
        let hash_of = |number: u64| {
            hashes
                .iter()
                .find(|(known, _)| *known == number)
                .map(|(_, hash)| *hash)
        };
        let are_hashes_known = numbers.iter().all(|number| hash_of(*number).is_some());
        let asking = Vec::from_iter(
            numbers
                .into_iter()
                .map(|number| self.of_block(query, number, hash_of(number))),
        );
        let mut answers = stream::iter(asking).buffered(REQUESTS_AT_ONCE);
        while let Some(answer) = answers.next().await {
            match answer {
                Ok(logs) => logs.into_iter().for_each(&mut *sink),
                Err(Shortfall::Failed(failure)) if failure.is_refusal() => {
                    self.find_out_if_served(query, head).await?;
                    return Err(failure.into());
                }
                Err(shortfall) => return Err(shortfall),
            }
        }
        Ok(are_hashes_known)
    }

    async fn of_block(
        &self,
        query: LogQuery<'_>,
        number: u64,
        hash: Option<B256>,
    ) -> Result<Vec<WireLog>, Shortfall> {
        let hash = match hash {
            Some(hash) => hash,
            None => self.hash_at(number).await?,
        };
        let logs = query.of_one_block(Blocks::Hash(hash)).await?;
        self.lack.lock().forget();
        self.has_answered.store(true, Relaxed);
        Ok(logs)
    }

    async fn hash_at(&self, number: u64) -> Result<B256, RpcError> {
        Ok(self.rpc.header(&format!("{number:#x}")).await?.block.hash)
    }

    /// Tells nodes that do not know this kind of filter from nodes that lack the newest blocks.
    async fn find_out_if_served(&self, query: LogQuery<'_>, head: &Header) -> Result<(), RpcError> {
        let number = head.block.number.saturating_sub(DEPTH_THAT_ALL_HAVE);
        let by_hash = Blocks::Hash(self.hash_at(number).await?);
        let by_number = Blocks::Range {
            from: number,
            to: number,
        };
        let was_met = self.lack.lock().was_met();
        let trial = check_for_limit(
            || query.ask_for_none(by_hash),
            || query.ask_for_none(by_number),
            was_met,
        )
        .await?;
        if let LimitCheck::OverLimit(_) = trial {
            self.lack.lock().renew();
        }
        Ok(())
    }
}
