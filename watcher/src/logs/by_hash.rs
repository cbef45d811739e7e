//! Fetches logs block by block and by hash, which is the one way to know that a block has none.
//!
//! Behind a load balancer each request may reach another node, so no other request can show that
//! the node which gave an empty answer had the block.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures::{StreamExt, stream};
use parking_lot::Mutex;
use sra_protocol::B256;

use super::{
    query::{Blocks, FetchError, LogQuery, LogSink, REQUESTS_AT_ONCE},
    wire_log::WireLog,
};
use crate::{
    chain::Header,
    multicall::ancestors::AncestorFinder,
    rpc::{
        error::RpcError,
        limits::{LearnedLimit, LimitCheck, check_for_limit},
        pool::RpcPool,
    },
};

/// A block this far below the head is one that even a lagging node behind a load balancer has.
const DEPTH_THAT_ALL_NODES_HAVE: u64 = 32;

/// Where the hashes came from by which logs were fetched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HashOrigin {
    /// All are known to be those of the head and its ancestors.
    HeadAndAncestors,
    /// Some were looked up by number, and so may be of another fork.
    LookedUpByNumber,
}

/// Fetches logs by block hash, and learns whether the nodes support that.
pub(super) struct LogsByHash {
    rpc: RpcPool,
    ancestors: Arc<AncestorFinder>,
    /// This is active while the nodes are taken not to support filters with a block hash.
    lack_of_support: Mutex<LearnedLimit>,
    has_ever_worked: AtomicBool,
}

impl LogsByHash {
    /// Starts on the assumption that the nodes give logs by hash.
    pub fn new(rpc: RpcPool, ancestors: Arc<AncestorFinder>) -> Self {
        Self {
            rpc,
            ancestors,
            lack_of_support: Mutex::default(),
            has_ever_worked: AtomicBool::new(false),
        }
    }

    /// Returns whether the nodes are taken to give logs by hash.
    pub fn is_supported(&self) -> bool {
        if self.lack_of_support.lock().is_active() {
            return false;
        }
        // A node that takes no calls by hash may ignore a hash in a filter, and give the logs of
        // its newest block.
        self.rpc.clients().iter().all(|client| {
            let capabilities = client.known_capabilities();
            capabilities.is_none_or(|capabilities| capabilities.calls_by_hash)
        })
    }

    /// Returns whether the nodes have given logs by hash before.
    ///
    /// If they have and now seem not to, the cause may be lagging nodes behind a load balancer, and
    /// not a lack of support.
    pub fn has_ever_worked(&self) -> bool {
        self.has_ever_worked.load(Relaxed)
    }

    /// Gives the sink the logs of the block with this header.
    pub async fn fetch_one(
        &self,
        query: LogQuery<'_>,
        header: &Header,
        sink: &mut LogSink<'_>,
    ) -> Result<(), FetchError> {
        let number = header.block.number;
        self.fetch(query, header, number, &[number], sink).await?;
        Ok(())
    }

    /// Gives the sink the logs of the blocks with these numbers, in the same order.
    ///
    /// The blocks are the head or its ancestors. The ancestors' hashes are asked for from block
    /// `ancestors_from` on, which lets a step share that request with its search for a fork.
    pub async fn fetch(
        &self,
        query: LogQuery<'_>,
        head: &Header,
        ancestors_from: u64,
        numbers: &[u64],
        sink: &mut LogSink<'_>,
    ) -> Result<HashOrigin, FetchError> {
        let mut known_hashes = vec![(head.block.number, head.block.hash)];
        let needs_ancestors = numbers.iter().any(|&number| number != head.block.number);
        if needs_ancestors {
            known_hashes.extend(self.ancestors.find(head, ancestors_from).await?);
        }

        let mut origin = HashOrigin::HeadAndAncestors;
        let mut requests = Vec::with_capacity(numbers.len());
        for &number in numbers {
            let known_hash = find_hash(&known_hashes, number);
            if known_hash.is_none() {
                origin = HashOrigin::LookedUpByNumber;
            }
            requests.push(self.fetch_block(query, number, known_hash));
        }

        let mut answers = stream::iter(requests).buffered(REQUESTS_AT_ONCE);
        while let Some(answer) = answers.next().await {
            let logs = match answer {
                Ok(logs) => logs,
                Err(FetchError::Rpc(error)) if error.is_refusal() => {
                    self.check_support(query, head).await?;
                    return Err(error.into());
                }
                Err(error) => return Err(error),
            };
            for log in logs {
                sink(log);
            }
        }
        Ok(origin)
    }

    async fn fetch_block(
        &self,
        query: LogQuery<'_>,
        number: u64,
        known_hash: Option<B256>,
    ) -> Result<Vec<WireLog>, FetchError> {
        let hash = match known_hash {
            Some(hash) => hash,
            None => self.look_up_hash(number).await?,
        };
        let logs = query.fetch_block(Blocks::Hash(hash)).await?;

        self.lack_of_support.lock().forget();
        self.has_ever_worked.store(true, Relaxed);
        Ok(logs)
    }

    async fn look_up_hash(&self, number: u64) -> Result<B256, RpcError> {
        let header = self.rpc.header_by_number(number).await?;
        Ok(header.block.hash)
    }

    /// Finds out why a request by hash was refused: the nodes may not support `blockHash` filters,
    /// or may only lack the newest blocks. It asks for an old block both by hash and by number. If
    /// only the request by hash fails, the filter is remembered as unsupported.
    async fn check_support(&self, query: LogQuery<'_>, head: &Header) -> Result<(), RpcError> {
        let number = head.block.number.saturating_sub(DEPTH_THAT_ALL_NODES_HAVE);
        let hash = self.look_up_hash(number).await?;

        let expects_unsupported = self.lack_of_support.lock().was_met();
        let check = check_for_limit(
            || query.smallest_request(Blocks::Hash(hash)),
            || query.smallest_request(Blocks::number(number)),
            expects_unsupported,
        );
        if let LimitCheck::OverLimit(_) = check.await? {
            self.lack_of_support.lock().renew();
        }
        Ok(())
    }
}

fn find_hash(numbers_and_hashes: &[(u64, B256)], wanted: u64) -> Option<B256> {
    let (_, hash) = numbers_and_hashes
        .iter()
        .find(|(number, _)| *number == wanted)?;
    Some(*hash)
}
