//! The [`Chain`] trait: all that the follower asks of a blockchain.
//!
//! A *tried transfer* is a state query that simulates a token transfer in an `eth_call`, to find
//! how much of an owner's funds can really move. A *receipt* is a query that simulates a transfer
//! to an account, to find whether that account can receive the token.

use async_trait::async_trait;
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, StateQuery, U256};

use super::{
    error::ChainError,
    header::{Header, Lag},
    logs::{BlockLogs, Gap, LogRequest, StepLogs, exchange_addresses},
    usage::{Pacing, Usage},
};

/// The default of [`Chain::logs`] fetches at most this many blocks, one by one.
const MAX_BLOCKS_FETCHED_SINGLY: u64 = 128;

/// A source of a blockchain's headers, logs and state.
///
/// The six required methods are enough to follow a chain correctly. The provided methods let an
/// implementation save requests, or tell the follower what it has learnt about tokens and nodes.
#[async_trait]
pub trait Chain: Send + Sync {
    /// Fetches the header of the newest block.
    async fn head(&self) -> Result<Header, ChainError>;

    /// Fetches the header with this hash. It is an error if no node has the block.
    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError>;

    /// Fetches the header with this number, on whichever chain the node is on at that moment. It is
    /// an error if no node has the block.
    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError>;

    /// Fetches the logs of one block. The logs of `exchanges` are decoded as activity.
    async fn block_logs(
        &self,
        header: &Header,
        exchanges: &[Address],
    ) -> Result<BlockLogs, ChainError>;

    /// Fetches the Exchanges' activity in the blocks `from..=to`, in order, less what the nodes
    /// have pruned.
    ///
    /// The result only feeds the orders' histories. No amount depends on it.
    async fn activity_between(
        &self,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, ChainError>;

    /// Reads the queries at the block with this hash, and returns one value for each, in order.
    async fn read(&self, block_hash: B256, queries: &[StateQuery])
    -> Result<Vec<U256>, ChainError>;

    /// Reads the queries at this block, and returns one result for each, in order.
    ///
    /// A result is `None` if the nodes fail on that query while they answer others.
    async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, ChainError> {
        let values = self.read(block.hash, queries).await?;
        Ok(values.into_iter().map(Some).collect())
    }

    /// Returns a block's timestamp, if the node has told it along with a log.
    fn known_time(&self, _block_hash: B256) -> Option<u64> {
        None
    }

    /// Whether the last read of the query took the node much work.
    fn is_heavy(&self, _query: &StateQuery) -> bool {
        false
    }

    /// Whether one request can simulate many transfers, which takes a node with state overrides.
    fn batches_transfers(&self) -> bool {
        true
    }

    /// Whether the token's transfers read another contract's storage. Returns `None` until
    /// [`Chain::learn_about_token`] has found that out.
    fn has_outside_state(&self, _token: Address) -> Option<bool> {
        Some(false)
    }

    /// Finds out [`Chain::has_outside_state`] for the token of `example`, which is a query that
    /// tries a transfer or a receipt.
    async fn learn_about_token(
        &self,
        _block: &Block,
        _example: &StateQuery,
    ) -> Result<(), ChainError> {
        Ok(())
    }

    /// Returns the tried transfers that have found a limit which may change without a log, as a
    /// borrower's limit does.
    fn changing_limits(&self) -> Vec<StateQuery> {
        Vec::new()
    }

    /// Whether the limit that the query finds has jumped at each of its last reads, so that every
    /// read takes a long search.
    fn is_erratic(&self, _query: &StateQuery) -> bool {
        false
    }

    /// Fetches the best head of any node, along with any sign that even this head is out of date.
    async fn head_and_lag(&self) -> Result<(Header, Option<Lag>), ChainError> {
        let head = self.head().await?;
        Ok((head, None))
    }

    /// Takes the head that a WebSocket has just pushed, if it can be used in place of a poll. Each
    /// head is returned only once.
    fn take_pushed_head(&self) -> Option<Header> {
        None
    }

    /// Whether a WebSocket can be counted on to push the next head.
    fn pushes_heads(&self) -> bool {
        false
    }

    /// Returns the ways in which the follower may save requests to this chain.
    fn pacing(&self) -> Pacing {
        Pacing::default()
    }

    /// Returns how many requests this chain has been sent, and what is left of its budget.
    fn usage(&self) -> Usage {
        Usage::default()
    }

    /// Fetches the numbers and hashes of the head's own ancestors from block `from` on, for as many
    /// of them as can be had at once.
    async fn ancestors(&self, _head: &Header, _from: u64) -> Result<Vec<(u64, B256)>, ChainError> {
        Ok(Vec::new())
    }

    /// Fetches the logs of a range of blocks.
    ///
    /// The default calls [`Chain::block_logs`] for each block, and reports a range of more than 128
    /// blocks as a gap.
    async fn logs(&self, request: LogRequest<'_>) -> Result<BlockLogs, ChainError> {
        let head_number = request.head.block.number;
        if head_number.saturating_sub(request.from) >= MAX_BLOCKS_FETCHED_SINGLY {
            return Ok(BlockLogs {
                gap: Gap::AllLogs,
                lacks_history: true,
                ..BlockLogs::default()
            });
        }

        let exchanges = exchange_addresses(request.view);
        let mut all = BlockLogs {
            are_by_number: true,
            ..BlockLogs::default()
        };
        for number in request.from..=head_number {
            let header = self.header_by_number(number).await?;
            let logs = self.block_logs(&header, &exchanges).await?;
            all.activity.extend(logs.activity);
            all.touches.extend(logs.touches);
            all.wide_touches.extend(logs.wide_touches);
            all.stirred.extend(logs.stirred);
            all.gap = all.gap.max(logs.gap);
        }
        Ok(all)
    }

    /// Fetches what [`Chain::logs`] gives, along with whatever else the chain knows of those logs.
    /// This is the method that the follower calls.
    async fn step_logs(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        let logs = self.logs(request).await?;
        Ok(logs.into())
    }
}
