//! Reads state queries from the nodes, in as many rounds of calls as the hardest of them takes.

use sra_events::Block;
use sra_protocol::{Address, StateQuery, U256};

use super::{call_loader::CallLoader, evaluate::evaluate, layout_search};
use crate::{
    multicall::outcome::CallOutcome,
    rpc::{error::RpcError, pool::RpcPool},
    simulate::{
        memory::{heavy_queries::HeavyQueries, query_gas::QueryGas, token_memory::TokenMemory},
        storage_layout::{Mapping, StorageLayout},
    },
};

/// A read ends after this many rounds. That is more than one tried transfer takes, even if it has
/// to search for both its least and its greatest amount.
const MAX_ROUNDS: usize = 32;

/// Reads state queries, and remembers what the reads show about tokens and about the queries' cost.
pub(in crate::simulate) struct StateReader {
    /// The nodes of the network.
    pub rpc: RpcPool,
    /// What has been learnt about tokens.
    pub tokens: TokenMemory,
    /// The queries that took much gas when they were last read.
    pub heavy_queries: HeavyQueries,
    /// The gas of the queries whose calls a fill makes too.
    pub query_gas: QueryGas,
}

impl StateReader {
    /// Creates a reader that has learnt nothing yet.
    pub fn new(rpc: RpcPool) -> Self {
        Self {
            rpc,
            tokens: TokenMemory::default(),
            heavy_queries: HeavyQueries::default(),
            query_gas: QueryGas::default(),
        }
    }

    /// Returns one value for each query, in order, with `None` for a query that the nodes cannot
    /// answer.
    pub async fn read_each(
        &self,
        block: &Block,
        queries: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, RpcError> {
        let mut loader = CallLoader::new(&self.rpc, block, &self.tokens);
        let mut values = vec![None; queries.len()];
        let mut waiting_indexes: Vec<usize> = (0..queries.len()).collect();

        for _ in 0..MAX_ROUNDS {
            // Evaluate each waiting query, and keep those that need another round of calls.
            waiting_indexes.retain(|&index| {
                values[index] = self.evaluate_and_note_gas(&mut loader, &queries[index]);
                loader.is_waiting()
            });
            if waiting_indexes.is_empty() {
                break;
            }
            loader.run_round().await?;
        }
        Ok(values)
    }

    /// Finds out how a token stores one of its mappings. Returns `None` if no state override can
    /// set it.
    pub async fn find_layout(
        &self,
        block: &Block,
        token: Address,
        mapping: Mapping,
    ) -> Result<Option<StorageLayout>, RpcError> {
        let mut loader = CallLoader::new(&self.rpc, block, &self.tokens);
        for _ in 0..MAX_ROUNDS {
            loader.begin_evaluation();
            let layout = layout_search::find(&mut loader, token, mapping);
            if !loader.is_waiting() {
                return Ok(layout.unwrap_or(None));
            }
            loader.run_round().await?;
        }
        Ok(None)
    }

    /// Returns the query's value, if the outcomes that the loader has so far are enough.
    fn evaluate_and_note_gas(&self, loader: &mut CallLoader, query: &StateQuery) -> Option<U256> {
        loader.begin_evaluation();
        let value = evaluate(loader, query).ok()?;
        self.note_gas(query, loader.used_outcomes());
        Some(value)
    }

    fn note_gas(&self, query: &StateQuery, outcomes: &[CallOutcome]) {
        let is_heavy = outcomes.iter().any(|outcome| outcome.is_heavy());
        self.heavy_queries.note(query, is_heavy);

        let is_part_of_fill = query.is_a_tried_transfer() || query.is_volatile();
        if is_part_of_fill && let Some(gas) = highest_gas_bound(outcomes) {
            self.query_gas.note(query, gas);
        }
    }
}

/// Returns an amount of gas that none of the calls exceeded, or `None` if that is unknown for any
/// of them.
fn highest_gas_bound(outcomes: &[CallOutcome]) -> Option<u32> {
    let mut highest = None;
    for outcome in outcomes {
        let bound = outcome.gas_bound()?;
        highest = highest.max(Some(bound));
    }
    highest
}
