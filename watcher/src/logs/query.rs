//! One `eth_getLogs` request, and the ways in which fetching logs can fail.

use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{Address, B256};

use super::wire_log::WireLog;
use crate::{
    chain::ChainError,
    rpc::{
        client::NodeClient,
        error::RpcError,
        limits::{LimitCheck, check_for_limit},
        pool::RpcPool,
        wire::to_quantity,
    },
};

/// How many requests for logs are under way together.
pub(super) const REQUESTS_AT_ONCE: usize = 4;

/// Takes each log as it arrives, so that a long range is never in memory as a whole.
pub(super) type LogSink<'a> = dyn FnMut(WireLog) + Send + 'a;

/// Why logs could not be fetched.
#[derive(Debug, thiserror::Error)]
pub(super) enum FetchError {
    /// The logs would take more requests than reading the state again.
    #[error("the logs are refused, or would take more requests than reading again")]
    TooCostly,
    /// The nodes will not answer this filter even for one block, though they answer a narrower one.
    #[error(transparent)]
    FilterRefused(RpcError),
    /// A request has failed for another reason, which may be transient.
    #[error(transparent)]
    Rpc(#[from] RpcError),
}

impl From<FetchError> for ChainError {
    fn from(error: FetchError) -> Self {
        Self(error.to_string())
    }
}

/// The blocks that one request asks about.
#[derive(Clone, Copy)]
pub(super) enum Blocks {
    /// The block with this hash. A node that lacks it must fail, so an empty answer can be trusted.
    Hash(B256),
    /// The blocks with these numbers. Some nodes end a range at their own head, and do not say so.
    Range {
        /// The first block.
        from: u64,
        /// The last block, which is included.
        to: u64,
    },
}

impl Blocks {
    /// Returns the range of just one block.
    pub fn number(number: u64) -> Self {
        Self::Range {
            from: number,
            to: number,
        }
    }

    /// Returns a filter for all logs of these blocks.
    fn to_filter(self) -> Value {
        match self {
            Self::Hash(hash) => json!({ "blockHash": hash }),
            Self::Range { from, to } => {
                json!({ "fromBlock": to_quantity(from), "toBlock": to_quantity(to) })
            }
        }
    }

    fn contains(self, log: &WireLog) -> bool {
        match self {
            Self::Hash(hash) => log.block_hash == hash,
            Self::Range { from, to } => (from..=to).contains(&log.block_number()),
        }
    }
}

/// Asks for the logs that match one filter, in whichever blocks the caller names.
#[derive(Clone, Copy)]
pub(super) struct LogQuery<'a> {
    /// The nodes to ask.
    pub rpc: &'a RpcPool,
    /// The filter's addresses and topics, without its blocks.
    pub filter: &'a Value,
    /// If set, a node must confirm that this block is on its chain before it is asked for logs.
    /// This is for nodes that cannot give logs by block hash.
    pub required_block: Option<&'a Block>,
}

impl LogQuery<'_> {
    /// Makes one request, with failover. An answer with logs of other blocks is an error.
    pub async fn request(self, blocks: Blocks) -> Result<Vec<WireLog>, RpcError> {
        let mut filter = blocks.to_filter();
        if let Some(fields) = self.filter.as_object() {
            for (name, value) in fields {
                filter[name] = value.clone();
            }
        }

        let params = json!([filter]);
        self.rpc
            .with_failover(|client| self.request_from(client, blocks, &params))
            .await
    }

    async fn request_from(
        self,
        client: NodeClient,
        blocks: Blocks,
        params: &Value,
    ) -> Result<Vec<WireLog>, RpcError> {
        if let Some(block) = self.required_block {
            client.confirm_block_once(block).await?;
        }

        let logs: Vec<WireLog> = client.request("eth_getLogs", params).await?;
        if !logs.iter().all(|log| blocks.contains(log)) {
            let cause = "it gave logs of other blocks than it was asked for";
            return Err(client.unusable_answer(cause));
        }
        Ok(logs)
    }

    /// Makes the smallest request for logs that there is: for those of an account that has none.
    pub async fn smallest_request(self, blocks: Blocks) -> Result<Vec<WireLog>, RpcError> {
        let filter = json!({ "address": [Address::ZERO] });
        let query = LogQuery {
            filter: &filter,
            ..self
        };
        query.request(blocks).await
    }

    /// Fetches the logs of a single block, where only the filter can be too much for the nodes.
    pub async fn fetch_block(self, block: Blocks) -> Result<Vec<WireLog>, FetchError> {
        let expects_limit = false;
        let check = check_for_limit(
            || self.request(block),
            || self.smallest_request(block),
            expects_limit,
        );
        match check.await? {
            LimitCheck::Passed(logs) => Ok(logs),
            LimitCheck::OverLimit(error) => Err(FetchError::FilterRefused(error)),
        }
    }
}
