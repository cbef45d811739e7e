//! [`Simulator`], the entry point for state queries and for trials, which simulate a taker's calls
//! to an Exchange.

use std::sync::Arc;

use sra_events::Block;
use sra_protocol::{Address, StateQuery, Trial, TrialReport, U256};

use super::{outside_state, queries::state_reader::StateReader, trial::runner::TrialRunner};
use crate::{
    chain::ChainError,
    contracts::exchange_watch::ExchangeWatch,
    rpc::{error::RpcError, pool::RpcPool},
};

/// Answers state queries and runs trials on the nodes of one network.
pub(crate) struct Simulator {
    reader: StateReader,
    trials: TrialRunner,
}

impl Simulator {
    /// Creates a simulator that has learnt nothing yet. It tells `exchange_watch` what its trials
    /// show of the Exchanges.
    pub fn new(rpc: RpcPool, exchange_watch: Arc<ExchangeWatch>) -> Self {
        Self {
            reader: StateReader::new(rpc),
            trials: TrialRunner::new(exchange_watch),
        }
    }

    /// Returns the reader of state queries, which also has the nodes.
    pub(super) fn reader(&self) -> &StateReader {
        &self.reader
    }

    /// Returns one value for each query, in order, with `None` for a query that the nodes fail on.
    pub async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, RpcError> {
        self.reader.read_each(block, queries).await
    }

    /// Runs the trial on the state of `block`. An error means that the nodes could not tell.
    pub async fn run_trial(&self, block: &Block, trial: &Trial) -> Result<TrialReport, ChainError> {
        Ok(self.trials.run(&self.reader, block, trial).await?)
    }

    /// Finds out [`Self::has_outside_state`] for the token of a tried transfer or a receipt.
    pub async fn learn_about_token(
        &self,
        block: &Block,
        example: &StateQuery,
    ) -> Result<(), RpcError> {
        outside_state::learn(&self.reader, block, example).await
    }

    /// Whether the token's transfers read another contract's storage. Returns `None` until that is
    /// known.
    pub fn has_outside_state(&self, token: Address) -> Option<bool> {
        self.reader.tokens.has_outside_state.get(&token)
    }

    /// Returns the tried transfers that have found a limit which may change without a log.
    ///
    /// Erratic limits are left out, since each read of one takes a long search.
    pub fn changing_limits(&self) -> Vec<StateQuery> {
        self.reader.tokens.limits.keys_where(|query, limit| {
            if limit.is_erratic() {
                return false;
            }
            let may_have_outside_state = self.has_outside_state(query.contract) != Some(false);
            limit.is_drifting || may_have_outside_state
        })
    }

    /// Whether the limit that the query finds has jumped at each of its last reads.
    pub fn is_erratic(&self, query: &StateQuery) -> bool {
        let limit = self.reader.tokens.limits.get(query);
        limit.is_some_and(|limit| limit.is_erratic())
    }

    /// Whether the query's calls took much gas when it was last read.
    pub fn is_heavy(&self, query: &StateQuery) -> bool {
        self.reader.heavy_queries.contains(query)
    }

    /// Returns an amount of gas that the costliest call behind the query did not exceed.
    pub fn query_gas(&self, query: &StateQuery) -> Option<u64> {
        self.reader.query_gas.get(query)
    }
}
