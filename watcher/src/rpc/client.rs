//! Requests to one node, which are made only once it has named the right network.

use std::{fmt::Display, sync::Arc};

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sra_events::Block;
use tokio::time::Instant;

use super::{
    capabilities::{Capabilities, DetectedCapabilities},
    context::NetworkContext,
    endpoint::Endpoint,
    error::{RetryAction, RpcError, RpcErrorKind},
    fallback::Fallback,
    node_error::NodeError,
    wire::{WireHeader, parse_quantity, to_quantity},
};
use crate::chain::{ChainError, Header};

/// How nodes that mine on demand name themselves, in lower case.
const DEVELOPMENT_NODE_NAMES: &[&str] = &["anvil", "hardhat", "ganache", "testrpc"];

/// How the versions of ganache name themselves, in lower case.
const GANACHE_NAMES: &[&str] = &["ganache", "testrpc"];

/// A handle for requests to one node. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct NodeClient {
    context: Arc<NetworkContext>,
    endpoint: Arc<Endpoint>,
}

impl NodeClient {
    /// Creates the client of one of the network's nodes.
    pub(super) fn new(context: Arc<NetworkContext>, endpoint: Endpoint) -> Self {
        Self {
            context,
            endpoint: Arc::new(endpoint),
        }
    }

    /// Returns what is known of the node.
    pub(super) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// Returns the node's place among the HTTP URLs, counted from 1.
    pub fn number(&self) -> usize {
        self.endpoint.number
    }

    /// Returns the result of the last detection of the node's capabilities.
    pub fn detected_capabilities(&self) -> Option<DetectedCapabilities> {
        *self.endpoint.capabilities.lock()
    }

    /// Returns the capabilities that the node was last found to have, however long ago that was.
    pub fn known_capabilities(&self) -> Option<Capabilities> {
        let detected = self.detected_capabilities()?;
        Some(detected.capabilities)
    }

    /// Returns the lock that is held while the node's capabilities are detected.
    pub fn detection_lock(&self) -> &tokio::sync::Mutex<()> {
        &self.endpoint.detection_lock
    }

    /// Stores the result of a detection of the node's capabilities.
    pub fn note_capabilities(&self, detected: DetectedCapabilities) {
        *self.endpoint.capabilities.lock() = Some(detected);
    }

    /// Creates the error for an answer of this node that cannot be used.
    pub fn unusable_answer(&self, cause: impl Display) -> RpcError {
        self.endpoint.error(RpcErrorKind::Other, cause)
    }

    /// Reports that this node makes the relayer work in a costlier way.
    pub fn report_fallback(&self, fallback: Fallback, cause: impl Display) {
        let number = self.number();
        self.context
            .fallbacks
            .report(fallback, format_args!("node {number}: {cause}"));
    }

    /// Makes one request, and backs off from the node if it is down or throttles us.
    pub async fn request<R: DeserializeOwned>(
        &self,
        method: &str,
        params: &Value,
    ) -> Result<R, RpcError> {
        if let Err(error) = self.check_network().await {
            self.endpoint.back_off();
            let cause = if error.is_permanent() {
                format!("another network: {error}")
            } else {
                error.to_string()
            };
            return Err(RpcError::new(RpcErrorKind::Unavailable, cause));
        }

        let result = self.send(method, params).await;
        match &result {
            Ok(_) => self.endpoint.note_success(),
            Err(error) if error.retry_action() == RetryAction::BackOff => self.endpoint.back_off(),
            Err(_) => {}
        }
        result
    }

    /// Calls a method without parameters that a node may lack, and returns `None` for any error.
    ///
    /// Some gateways answer a method that they lack as if they were down, so no error causes a
    /// backoff.
    pub async fn try_request<R: DeserializeOwned>(&self, method: &str) -> Option<R> {
        self.send(method, &json!([])).await.ok()
    }

    /// Calls a method that a node may lack, and returns `None` if it does.
    ///
    /// It fails only for an error that a retry may cure: a rate limit, a missing block, or no
    /// response at all.
    pub async fn request_if_served<R: DeserializeOwned>(
        &self,
        method: &str,
        params: &Value,
    ) -> Result<Option<R>, RpcError> {
        let error = match self.send(method, params).await {
            Ok(answer) => return Ok(Some(answer)),
            Err(error) => error,
        };
        let waiting_helps = error.is_rate_limit() || error.lacks_block() || !error.was_answered();
        if waiting_helps { Err(error) } else { Ok(None) }
    }

    /// Makes one round trip within the rate limit, and counts it.
    async fn send<R: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<R, RpcError> {
        self.context.rate_limiter.wait_for_turn().await;

        let started = Instant::now();
        let body = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}","params":{params}}}"#);
        let result = self.endpoint.send(body).await.and_then(|json| {
            serde_json::from_str(json.get()).map_err(|_| {
                self.unusable_answer(format_args!("its answer to {method} is malformed"))
            })
        });

        self.context
            .count_request(method, started.elapsed(), result.as_ref().err());
        result
    }

    /// Returns the node's network id, and fails if that is not the expected one.
    ///
    /// The node is asked only the first time, and again after each outage.
    pub async fn check_network(&self) -> Result<u64, NodeError> {
        let found = match self.endpoint.known_network() {
            Some(known) => known,
            None => self.request_network().await.map_err(ChainError::from)?,
        };

        let expected = self.context.expected_network(found);
        if found != expected {
            return Err(NodeError::WrongNetwork {
                node: self.number(),
                found,
                expected,
            });
        }

        self.endpoint.note_network(found);
        Ok(found)
    }

    async fn request_network(&self) -> Result<u64, RpcError> {
        match self.net_version().await {
            // Erigon serves no `net` methods by default.
            Err(error) if error.was_answered() && !error.is_rate_limit() => self.chain_id().await,
            result => result,
        }
    }

    /// Returns the node's answer to `net_version`.
    pub async fn net_version(&self) -> Result<u64, RpcError> {
        self.request_id("net_version").await
    }

    /// Returns the node's answer to `eth_chainId`.
    pub async fn chain_id(&self) -> Result<u64, RpcError> {
        self.request_id("eth_chainId").await
    }

    async fn request_id(&self, method: &str) -> Result<u64, RpcError> {
        let answer: Value = self.send(method, &json!([])).await?;
        parse_quantity(&answer).ok_or_else(|| {
            self.endpoint
                .error(RpcErrorKind::Unavailable, "it names no network")
        })
    }

    /// Returns the header of the node's newest block.
    pub async fn latest_header(&self) -> Result<Header, RpcError> {
        self.header("latest").await
    }

    /// Returns the header of the block with this number on the node's chain.
    pub async fn header_by_number(&self, number: u64) -> Result<Header, RpcError> {
        self.header(&to_quantity(number)).await
    }

    async fn header(&self, number_or_tag: &str) -> Result<Header, RpcError> {
        let params = json!([number_or_tag, false]);
        let header: WireHeader = self.request("eth_getBlockByNumber", &params).await?;
        Ok(header.into())
    }

    /// Asks the node whether the block is on its chain, and fails if it is not.
    pub async fn confirm_block(&self, block: &Block) -> Result<(), RpcError> {
        let header = self.header_by_number(block.number).await?;
        let is_on_chain = header.block.hash == block.hash;
        *self.endpoint.confirmed_block.lock() = is_on_chain.then_some(block.hash);

        if !is_on_chain {
            let cause = "no such block: it is on another fork";
            return Err(self.endpoint.error(RpcErrorKind::MissingBlock, cause));
        }
        Ok(())
    }

    /// Confirms that the block is on the node's chain, unless it was the last one to be confirmed.
    ///
    /// That lets the check after one call serve as the check before the next.
    pub async fn confirm_block_once(&self, block: &Block) -> Result<(), RpcError> {
        let is_confirmed = *self.endpoint.confirmed_block.lock() == Some(block.hash);
        if is_confirmed {
            return Ok(());
        }
        self.confirm_block(block).await
    }

    /// Returns the name and version of the node's software, without any part of its URL.
    pub async fn client_version(&self) -> Option<String> {
        let version: String = self.try_request("web3_clientVersion").await?;
        Some(self.endpoint.redact(&version))
    }

    /// Returns whether the node is a version of ganache.
    pub async fn is_ganache(&self) -> bool {
        self.is_named_one_of(GANACHE_NAMES).await
    }

    /// Returns whether the node is a development node, which mines only when it has a transaction.
    pub async fn mines_on_demand(&self) -> bool {
        if self.is_named_one_of(DEVELOPMENT_NODE_NAMES).await {
            return true;
        }
        // `geth --dev` differs from geth only in its modules.
        let modules: Option<Value> = self.try_request("rpc_modules").await;
        modules.is_some_and(|modules| modules.get("dev").is_some())
    }

    async fn is_named_one_of(&self, names: &[&str]) -> bool {
        let Some(version) = self.client_version().await else {
            return false;
        };
        let version = version.to_ascii_lowercase();
        names.iter().any(|name| version.contains(name))
    }
}
