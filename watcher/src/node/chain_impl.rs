//! Implements [`Chain`] for [`Node`], by passing each request on to the part that serves it.

use async_trait::async_trait;
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, StateQuery, U256};

use super::connection::Node;
use crate::{
    chain::{BlockLogs, Chain, ChainError, Header, Lag, LogRequest, Pacing, StepLogs, Usage},
    rpc::{
        node_head,
        subscription::HeadSubscription,
        wire::{WireHeader, to_quantity},
    },
};

#[async_trait]
impl Chain for Node {
    async fn head(&self) -> Result<Header, ChainError> {
        let (header, _lag) = self.head_and_lag().await?;
        Ok(header)
    }

    async fn head_and_lag(&self) -> Result<(Header, Option<Lag>), ChainError> {
        let best = self
            .head_poller
            .best_head(self.rpc(), self.max_head_age)
            .await?;

        let block = best.header.block;
        self.logs.note_head(block.number);
        for subscription in &self.subscriptions {
            subscription.note_polled(block.hash);
        }
        Ok((best.header, best.lag))
    }

    fn take_pushed_head(&self) -> Option<Header> {
        let highest = self
            .subscriptions
            .iter()
            .filter_map(HeadSubscription::take_pushed_head)
            .max_by_key(|header| header.block.number)?;

        // Only a poll can tell whether an old head means lag.
        if node_head::is_old(&highest.block, self.max_head_age) {
            return None;
        }
        Some(highest)
    }

    fn pushes_heads(&self) -> bool {
        self.subscriptions.iter().any(HeadSubscription::is_trusted)
    }

    fn pacing(&self) -> Pacing {
        self.pacing
    }

    fn usage(&self) -> Usage {
        self.rpc().daily_budget().usage()
    }

    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError> {
        request_header(self, "eth_getBlockByHash", hash.to_string()).await
    }

    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError> {
        request_header(self, "eth_getBlockByNumber", to_quantity(number)).await
    }

    async fn ancestors(&self, head: &Header, from: u64) -> Result<Vec<(u64, B256)>, ChainError> {
        Ok(self.ancestors.find(head, from).await?)
    }

    async fn logs(&self, request: LogRequest<'_>) -> Result<BlockLogs, ChainError> {
        let step_logs = self.step_logs(request).await?;

        // `BlockLogs` has no place for unusual logs that may be routine, so none is taken for that.
        Ok(BlockLogs {
            stirred: step_logs.tokens_with_unusual_logs().collect(),
            ..step_logs.logs
        })
    }

    async fn step_logs(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        self.logs.step_logs(request).await
    }

    async fn block_logs(
        &self,
        header: &Header,
        exchanges: &[Address],
    ) -> Result<BlockLogs, ChainError> {
        self.logs.block_logs(header, exchanges).await
    }

    async fn activity_between(
        &self,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, ChainError> {
        self.logs.activity_between(from, to, exchanges).await
    }

    fn known_time(&self, block_hash: B256) -> Option<u64> {
        self.logs.block_time(block_hash)
    }

    async fn read(
        &self,
        block_hash: B256,
        queries: &[StateQuery],
    ) -> Result<Vec<U256>, ChainError> {
        let header = self.header_by_hash(block_hash).await?;
        let values = self.read_each(&header.block, queries).await?;

        let all_values: Option<Vec<U256>> = values.into_iter().collect();
        all_values.ok_or_else(|| ChainError("the node fails on one of the calls".into()))
    }

    async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, ChainError> {
        Ok(self.simulator.read_each(block, queries).await?)
    }

    fn batches_transfers(&self) -> bool {
        // A node that has not been tried yet is assumed to have state overrides.
        self.rpc().clients().iter().all(|client| {
            let capabilities = client.known_capabilities();
            capabilities.is_none_or(|capabilities| capabilities.overrides)
        })
    }

    fn has_outside_state(&self, token: Address) -> Option<bool> {
        self.simulator.has_outside_state(token)
    }

    async fn learn_about_token(
        &self,
        block: &Block,
        example: &StateQuery,
    ) -> Result<(), ChainError> {
        Ok(self.simulator.learn_about_token(block, example).await?)
    }

    fn changing_limits(&self) -> Vec<StateQuery> {
        self.simulator.changing_limits()
    }

    fn is_erratic(&self, query: &StateQuery) -> bool {
        self.simulator.is_erratic(query)
    }

    fn is_heavy(&self, query: &StateQuery) -> bool {
        self.simulator.is_heavy(query)
    }
}

/// Asks for a header with `eth_getBlockByHash` or `eth_getBlockByNumber`.
async fn request_header(node: &Node, method: &str, block: String) -> Result<Header, ChainError> {
    let with_transactions = false;
    let params = (block, with_transactions);
    let header: WireHeader = node.provider.request(method, params).await?;
    Ok(header.into())
}
