//! The [`Chain`] of real Ethereum nodes.

mod abi;
mod calls;
mod discovery;
mod endpoint;
mod failure;
mod logs;
mod multicall;
mod rpc;
mod socket;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use ethers_providers::{Provider, ProviderError};
use rpc::Rpc;
use serde::Deserialize;
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, Bytes, Probe, U256};
use tokio::sync::Notify;

use crate::chain::{BlockLogs, Chain, ChainError, Header};

#[derive(Clone)]
pub struct NodeSettings {
    /// `None` takes the network of the first node that answers.
    pub network_id: Option<u64>,
    /// In order of preference. A `ws://` or `wss://` one only wakes the poll.
    pub rpc_urls: Vec<String>,
    pub ws_url: Option<String>,
    pub timeout: Duration,
    /// 0 is no limit.
    pub requests_per_second: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NodeError {
    #[error("{0}")]
    Settings(String),
    #[error("node {node} is on network {found}, not {expected}")]
    WrongNetwork { node: usize, found: u64, expected: u64 },
    #[error("no {0} Exchange is at {1:#x}")]
    NoExchange(&'static str, Address),
    #[error(transparent)]
    Unknown(#[from] ChainError),
}

impl NodeError {
    pub fn is_permanent(&self) -> bool {
        !matches!(self, Self::Unknown(_))
    }
}

impl From<ProviderError> for ChainError {
    fn from(error: ProviderError) -> Self {
        Self(error.to_string())
    }
}

pub struct Node {
    provider: Provider<Rpc>,
    socket_urls: Vec<String>,
}

#[derive(Debug, Deserialize, serde::Serialize)]
#[serde(rename_all = "camelCase")]
struct WireHeader {
    number: ethers_core::types::U64,
    hash: B256,
    parent_hash: B256,
    timestamp: ethers_core::types::U64,
    logs_bloom: Option<Bytes>,
}

impl Node {
    /// Connects to nothing yet.
    pub fn new(settings: NodeSettings) -> Result<Self, NodeError> {
        let is_socket =
            |url: &String| ["ws://", "wss://"].iter().any(|scheme| url.to_ascii_lowercase().starts_with(scheme));
        if settings.ws_url.as_ref().is_some_and(|url| !is_socket(url)) {
            return Err(NodeError::Settings("ws_url must start with ws:// or wss://".into()));
        }
        let (socket_urls, http_urls): (Vec<_>, Vec<_>) =
            settings.rpc_urls.iter().chain(&settings.ws_url).cloned().partition(is_socket);
        Ok(Self { provider: Provider::new(Rpc::new(&http_urls, &settings)?), socket_urls })
    }

    /// Asks every node. One that is on another network is an error, even if others are right.
    pub async fn network_id(&self) -> Result<u64, NodeError> {
        self.provider.as_ref().check_networks().await
    }

    /// Runs until dropped.
    pub async fn wake_on_new_heads(&self, wake: Arc<Notify>) {
        futures::future::join_all(self.socket_urls.iter().map(|url| socket::listen(url, &wake))).await;
        std::future::pending().await
    }

    async fn header(&self, method: &str, id: String) -> Result<Header, ChainError> {
        let header: WireHeader = self.provider.request(method, (id, false)).await?;
        let block = Block { number: header.number.as_u64(), hash: header.hash, timestamp: header.timestamp.as_u64() };
        Ok(Header { block, parent_hash: header.parent_hash, bloom: header.logs_bloom.unwrap_or_default().to_vec() })
    }
}

#[async_trait]
impl Chain for Node {
    async fn head(&self) -> Result<Header, ChainError> {
        let head = self.header("eth_getBlockByNumber", "latest".into()).await?;
        self.provider.as_ref().note_head(head.block.number);
        Ok(head)
    }

    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError> {
        self.header("eth_getBlockByHash", hash.to_string()).await
    }

    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError> {
        self.header("eth_getBlockByNumber", format!("{number:#x}")).await
    }

    async fn block_logs(&self, header: &Header, exchanges: &[Address]) -> Result<BlockLogs, ChainError> {
        logs::of_block(&self.provider, header, exchanges).await
    }

    async fn activity_between(&self, from: u64, to: u64, exchanges: &[Address]) -> Result<Vec<Activity>, ChainError> {
        logs::activity_between(&self.provider, from, to, exchanges).await
    }

    async fn read(&self, block_hash: B256, probes: &[Probe]) -> Result<Vec<U256>, ChainError> {
        calls::read(&self.provider, block_hash, probes).await
    }
}
