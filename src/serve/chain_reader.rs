//! Implements the API's [`ChainReader`] with the watcher's node client.
//!
//! The API crate does not depend on the watcher crate, so the two meet here.

use std::sync::Arc;

use anyhow::bail;
use async_trait::async_trait;
use sra_api::{ChainReader, ReadPriority};
use sra_events::{Block, Journal};
use sra_projector::Projection;
use sra_protocol::{Address, B256, Bytes, StateQuery, Trial, TrialReport, U256};
use sra_watcher::{BatchingReader, chain::ChainError, node::Node, reread_orders};

use super::tasks::Tasks;

/// Reads the chain for the API.
///
/// Each [`ReadPriority`] has a reader of its own, so that its reads never wait for another's.
pub struct NodeChainReader {
    node: Arc<Node>,
    journal: Journal,
    projection: Projection,
    quick_reader: BatchingReader,
    bulk_reader: BatchingReader,
    costly_reader: BatchingReader,
}

impl NodeChainReader {
    /// Starts the readers, each with a task that ends the process if that reader dies.
    pub fn start(
        node: Arc<Node>,
        journal: Journal,
        projection: Projection,
        tasks: &mut Tasks,
    ) -> Self {
        let network_id = journal.genesis().network_id;
        let mut start_reader = || {
            let reader = BatchingReader::new(node.clone(), projection.clone());
            let watched_reader = reader.clone();
            tasks.spawn(async move {
                watched_reader.stopped().await;
                bail!("network {network_id}: admission's chain reader died")
            });
            reader
        };

        Self {
            quick_reader: start_reader(),
            bulk_reader: start_reader(),
            costly_reader: start_reader(),
            node,
            journal,
            projection,
        }
    }

    fn reader_for(&self, priority: ReadPriority) -> &BatchingReader {
        match priority {
            ReadPriority::Quick => &self.quick_reader,
            ReadPriority::Bulk => &self.bulk_reader,
            ReadPriority::Costly => &self.costly_reader,
        }
    }
}

#[async_trait]
impl ChainReader for NodeChainReader {
    async fn read_at_head(&self, queries: Vec<StateQuery>) -> Result<(Block, Vec<U256>), String> {
        let reader = self.reader_for(ReadPriority::Bulk);
        reader.read_at_head(queries).await.map_err(into_message)
    }

    async fn read_each_at_head(
        &self,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        self.read_in(ReadPriority::Bulk, queries).await
    }

    async fn read_in(
        &self,
        priority: ReadPriority,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), String> {
        let reader = self.reader_for(priority);
        reader
            .read_each_at_head(queries)
            .await
            .map_err(into_message)
    }

    async fn gas_price(&self) -> Result<U256, String> {
        self.node.gas_price().await.map_err(into_message)
    }

    async fn call_getter(&self, contract: Address, selector: [u8; 4]) -> Result<Bytes, String> {
        let result = self.node.call_getter(contract, selector).await;
        result.map_err(into_message)
    }

    async fn run_trial(&self, block: Block, trial: Trial) -> Result<TrialReport, String> {
        let result = self.node.run_trial(&block, &trial).await;
        result.map_err(into_message)
    }

    async fn reread_orders(&self, hashes: Vec<B256>) -> Result<(), String> {
        let result = reread_orders(&*self.node, &self.journal, &self.projection, &hashes).await;
        result.map_err(|error| error.to_string())
    }

    fn has_batch_fill(&self, exchange: Address) -> Option<bool> {
        self.node.has_batch_fill(exchange)
    }

    fn query_gas(&self, query: &StateQuery) -> Option<u64> {
        self.node.query_gas(query)
    }
}

fn into_message(ChainError(message): ChainError) -> String {
    message
}
