//! Lets the API read the chain.

use std::sync::Arc;

use async_trait::async_trait;
use sra_api::{ChainReader, ReadPriority};
use sra_events::{Block, Journal};
use sra_projector::Projection;
use sra_protocol::{Address, B256, Bytes, StateQuery, Trial, TrialReport, U256};
use sra_watcher::{JoinedReader, node::Node, reread_orders};

pub(super) struct Reader {
    pub node: Arc<Node>,
    pub journal: Journal,
    pub projection: Projection,
    /// One for each [`ReadPriority`].
    pub lanes: [JoinedReader; 3],
}

#[async_trait]
impl ChainReader for Reader {
    async fn read_at_head(&self, probes: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String> {
        self.lanes[ReadPriority::Bulk as usize]
            .read_at_head(probes)
            .await
            .map_err(|error| error.0)
    }

    async fn read_each_at_head(
        &self,
        probes: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        self.read_in(ReadPriority::Bulk, probes).await
    }

    async fn read_in(
        &self,
        lane: ReadPriority,
        probes: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        self.lanes[lane as usize]
            .read_each_at_head(probes)
            .await
            .map_err(|error| error.0)
    }

    async fn gas_price(&self) -> Result<U256, String> {
        self.node.gas_price().await.map_err(|error| error.0)
    }

    async fn call_getter(&self, contract: Address, selector: [u8; 4]) -> Result<Bytes, String> {
        self.node
            .call_getter(contract, selector)
            .await
            .map_err(|error| error.0)
    }

    async fn run_trial(&self, block: Block, trial: Trial) -> Result<TrialReport, String> {
        self.node
            .run_trial(&block, &trial)
            .await
            .map_err(|error| error.0)
    }

    async fn reread_orders(&self, hashes: Vec<B256>) -> Result<(), String> {
        reread_orders(&*self.node, &self.journal, &self.projection, &hashes)
            .await
            .map_err(|error| error.to_string())
    }

    fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.node.has_batch_fill(exchange)
    }

    fn probe_gas(&self, probe: &StateQuery) -> Option<u64> {
        self.node.probe_gas(probe)
    }
}
