//! The entry point of this folder, and what its simulations remember between requests.

use std::sync::Arc;

use sra_events::Block;
use sra_protocol::{Address, StateQuery, U256};

use super::{
    heavy_queries::HeavyProbes, inquiry, outside_state, query_gas::ProbeGas,
    token_memory::TokenMemory, trial::Trials,
};
use crate::{
    contracts::exchange_watch::ExchangeWatch,
    rpc::{error::RpcError, pool::RpcPool},
};

/// Answers state queries and runs trials on the nodes of one network.
pub(crate) struct Simulator {
    rpc: RpcPool,
    pub(super) exchange_watch: Arc<ExchangeWatch>,
    pub(super) heavy: HeavyProbes,
    pub(super) probe_gas: ProbeGas,
    pub(super) memory: TokenMemory,
    pub(super) trials: Trials,
}

impl Simulator {
    /// Creates a simulator that has learnt nothing yet.
    pub fn new(rpc: RpcPool, exchange_watch: Arc<ExchangeWatch>) -> Self {
        Self {
            rpc,
            exchange_watch,
            heavy: HeavyProbes::default(),
            probe_gas: ProbeGas::default(),
            memory: TokenMemory::default(),
            trials: Trials::default(),
        }
    }

    pub(super) fn rpc(&self) -> &RpcPool {
        &self.rpc
    }

    /// Returns one value for each query, in order, with `None` for one that the nodes fail on.
    pub async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, RpcError> {
        inquiry::read(self, block, queries).await
    }

    /// Learns [`Self::has_outside_state`] for the token of a tried transfer or a receipt.
    pub async fn learn_about_token(
        &self,
        block: &Block,
        example: &StateQuery,
    ) -> Result<(), RpcError> {
        outside_state::learn(self, block, example).await
    }

    /// Returns whether the token's transfers read another contract's storage, once that is known.
    pub fn has_outside_state(&self, token: Address) -> Option<bool> {
        self.memory.has_outside_state.get(&token)
    }

    /// Returns the tried transfers that have found a limit which may change without a log.
    pub fn changing_limits(&self) -> Vec<StateQuery> {
        self.memory.limits.keys_where(|query, limit| {
            !limit.is_erratic()
                && (limit.is_drifting || self.has_outside_state(query.contract) != Some(false))
        })
    }

    /// Returns whether the query's limit has jumped at each of its last reads.
    pub fn is_erratic(&self, query: &StateQuery) -> bool {
        let limit = self.memory.limits.get(query);
        limit.is_some_and(|limit| limit.is_erratic())
    }

    /// Returns whether the query's calls took much gas when it was last read.
    pub fn is_heavy(&self, query: &StateQuery) -> bool {
        self.heavy.contains(query)
    }

    /// Returns an amount of gas that the costliest call behind the query did not exceed.
    pub fn query_gas(&self, query: &StateQuery) -> Option<u64> {
        self.probe_gas.get(query)
    }
}
