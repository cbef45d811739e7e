//! The trait through which the API reads the chain, so that it need not know any node.

use async_trait::async_trait;
use sra_events::Block;
use sra_protocol::{Address, B256, Bytes, StateQuery, Trial, TrialReport, U256};

/// The queue in which a read waits for the node. Reads in one queue never wait for those in
/// another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadPriority {
    /// The read is for a few ordinary orders.
    Quick,
    /// The read is for many ordinary orders, or its client has many others under way.
    Bulk,
    /// The read is for conditions or contract signatures, which run code of their maker's choice.
    Costly,
}

/// Reads one network's chain for admission, quotes and lists of markets.
///
/// Only [`read_at_head`](Self::read_at_head) must be implemented. The defaults of the other methods
/// build on it, or say that the reader cannot do what is asked.
///
/// An error means that the answer is unknown, and never that it is zero. Clients may be shown the
/// error's text, so it must not hold a node's URL.
#[async_trait]
pub trait ChainReader: Send + Sync {
    /// Returns the node's current head, and one value for each query at that block.
    async fn read_at_head(&self, queries: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String>;

    /// Returns the node's current head, and one value for each query at that block. A query that
    /// the node fails on, while it answers others, gets `None`.
    async fn read_each_at_head(
        &self,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        let (block, values) = self.read_at_head(queries).await?;
        Ok((block, values.into_iter().map(Some).collect()))
    }

    /// Does [`read_each_at_head`](Self::read_each_at_head) in the queue of the given priority.
    async fn read_in(
        &self,
        _priority: ReadPriority,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        self.read_each_at_head(queries).await
    }

    /// Returns the node's current gas price, in wei.
    async fn gas_price(&self) -> Result<U256, String> {
        Err("this reader knows no gas price".into())
    }

    /// Calls a function that takes no arguments, and returns its data, which is empty if it fails.
    async fn call_getter(&self, _contract: Address, _selector: [u8; 4]) -> Result<Bytes, String> {
        Err("this reader calls no getters".into())
    }

    /// Simulates a taker's calls on the state of a block. An error means that the node could not
    /// tell.
    async fn run_trial(&self, _block: Block, _trial: Trial) -> Result<TrialReport, String> {
        Err("this reader runs no trials".into())
    }

    /// Reads the orders with these hashes again, and corrects their recorded state where it is
    /// wrong.
    async fn reread_orders(&self, _hashes: Vec<B256>) -> Result<(), String> {
        Err("this reader reads no orders again".into())
    }

    /// Returns whether the Exchange can fill several orders in one call, if that is known.
    fn has_batch_fill(&self, _exchange: Address) -> Option<bool> {
        None
    }

    /// Returns an amount of gas that the query's call did not exceed when it was last made, if that
    /// is known.
    fn query_gas(&self, _query: &StateQuery) -> Option<u64> {
        None
    }
}
