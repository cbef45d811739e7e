//! What the API needs of each network that it serves.

use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::RwLock;
use sra_events::{Block, Journal};
use sra_projector::Projection;
use sra_protocol::{Address, B256, Bytes, StateQuery, Trial, TrialReport, U256};

use crate::Policy;

/// Reads in one lane never wait for those in another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadPriority {
    /// A few ordinary orders.
    Quick,
    Bulk,
    /// Orders with conditions or contract signatures, which run code of their maker's choice.
    Costly,
}

#[async_trait]
pub trait ChainReader: Send + Sync {
    /// One answer for each probe, all at the node's current head. An error means unknown, and holds no URL.
    async fn read_at_head(&self, probes: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String>;

    /// The same with `None` for a probe that the node fails on while it answers others.
    async fn read_each_at_head(
        &self,
        probes: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        let (block, values) = self.read_at_head(probes).await?;
        Ok((block, values.into_iter().map(Some).collect()))
    }

    async fn read_in(
        &self,
        _lane: ReadPriority,
        probes: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        self.read_each_at_head(probes).await
    }

    async fn gas_price(&self) -> Result<U256, String> {
        Err("this reader knows no gas price".into())
    }

    /// What a function with no arguments returns. Empty when it fails.
    async fn call_getter(&self, _contract: Address, _selector: [u8; 4]) -> Result<Bytes, String> {
        Err("this reader calls no getters".into())
    }

    /// Runs a taker's calls on the state of `block`. An error means that the node could not tell, and holds no URL.
    async fn run_trial(&self, _block: Block, _trial: Trial) -> Result<TrialReport, String> {
        Err("this reader runs no trials".into())
    }

    /// Reads the orders with these hashes again, and corrects their recorded state where it is wrong.
    async fn reread_orders(&self, _hashes: Vec<B256>) -> Result<(), String> {
        Err("this reader reads no orders again".into())
    }

    /// Whether the Exchange can fill several orders in one call. `None` while that is not known.
    fn has_batch_fill(&self, _exchange: Address) -> Option<bool> {
        None
    }

    /// Returns gas that the probe's call did not exceed when it was last made. `None` if that is not known.
    fn probe_gas(&self, _probe: &StateQuery) -> Option<u64> {
        None
    }
}

/// What the process that runs a network knows of its condition.
#[derive(Debug, Clone, Default)]
pub struct Health {
    /// The projection has reached the log's end since the start. Before that it would deny orders that exist.
    pub has_caught_up: bool,
    /// Why the network is not ready, if it is not.
    pub problem: Option<String>,
    /// Time since the projection was last known to be at the node's head.
    pub stale_seconds: u64,
    /// Exchanges that are not served after all: built-in ones that the chain lacks, or ones that wait for an upgrade.
    pub absent_exchanges: Vec<Address>,
}

#[derive(Clone)]
pub struct Network {
    pub id: u64,
    pub projection: Projection,
    pub journal: Journal,
    pub chain: Arc<dyn ChainReader>,
    /// The Exchanges that orders are admitted for.
    pub exchanges: Vec<Address>,
    pub policy: Policy,
    pub health: Arc<RwLock<Health>>,
}
