//! Lets the API read the chain.

use std::sync::Arc;

use async_trait::async_trait;
use sra_api::{ChainReader, ReadLane};
use sra_events::Block;
use sra_protocol::{Address, Bytes, Probe, U256};
use sra_watcher::{JoinedReader, node::Node};

pub(super) struct Reader {
    pub node: Arc<Node>,
    /// One for each [`ReadLane`].
    pub lanes: [JoinedReader; 3],
}

#[async_trait]
impl ChainReader for Reader {
    async fn read_at_head(&self, probes: Vec<Probe>) -> Result<(Block, Vec<U256>), String> {
        self.lanes[ReadLane::Bulk as usize].read_at_head(probes).await.map_err(|error| error.0)
    }

    async fn read_each_at_head(&self, probes: Vec<Probe>) -> Result<(Block, Vec<Option<U256>>), String> {
        self.read_in(ReadLane::Bulk, probes).await
    }

    async fn read_in(&self, lane: ReadLane, probes: Vec<Probe>) -> Result<(Block, Vec<Option<U256>>), String> {
        self.lanes[lane as usize].read_each_at_head(probes).await.map_err(|error| error.0)
    }

    async fn gas_price(&self) -> Result<U256, String> {
        self.node.gas_price().await.map_err(|error| error.0)
    }

    async fn call_getter(&self, contract: Address, selector: [u8; 4]) -> Result<Bytes, String> {
        self.node.call_getter(contract, selector).await.map_err(|error| error.0)
    }
}
