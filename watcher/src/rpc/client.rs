//! Requests to one node, made only once it has named the right network.

use std::{fmt::Display, sync::Arc};

use ethers_core::types::U64;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{B256, Bytes};
use tokio::time::Instant;

use super::{
    capabilities::Capabilities,
    endpoint::Endpoint,
    error::{RetryAction, RpcError, RpcErrorKind},
    fallback::Fallback,
    node_error::NodeError,
    pool::RpcPool,
};
use crate::chain::{ChainError, Header};

/// How nodes that mine on demand name themselves, in lower case.
const DEVELOPMENT_CLIENTS: [&str; 4] = ["anvil", "hardhat", "ganache", "testrpc"];

#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WireHeader {
    number: U64,
    hash: B256,
    parent_hash: B256,
    timestamp: U64,
    logs_bloom: Option<Bytes>,
}

impl From<WireHeader> for Header {
    fn from(wire: WireHeader) -> Self {
        let block = Block {
            number: wire.number.as_u64(),
            hash: wire.hash,
            timestamp: wire.timestamp.as_u64(),
        };
        Self {
            block,
            parent_hash: wire.parent_hash,
            bloom: wire.logs_bloom.unwrap_or_default().to_vec(),
        }
    }
}

#[derive(Clone)]
pub(crate) struct NodeClient {
    rpc: RpcPool,
    endpoint: Arc<Endpoint>,
}

impl NodeClient {
    pub fn new(rpc: RpcPool, endpoint: Arc<Endpoint>) -> Self {
        Self { rpc, endpoint }
    }

    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// What the last survey found, however old that is.
    pub fn known_capabilities(&self) -> Option<Capabilities> {
        self.endpoint()
            .survey
            .lock()
            .map(|survey| survey.capabilities)
    }

    /// A failure for an answer of this node that cannot be used.
    pub fn failure(&self, cause: impl Display) -> RpcError {
        self.endpoint.failure(RpcErrorKind::Other, cause)
    }

    pub fn fall_back(&self, kind: Fallback, cause: impl Display) {
        self.rpc
            .fall_back(kind, format_args!("node {}: {cause}", self.endpoint.number));
    }

    pub async fn request<R: DeserializeOwned>(
        &self,
        method: &str,
        params: &Value,
    ) -> Result<R, RpcError> {
        self.check_network().await.map_err(|error| {
            self.endpoint.rest();
            let cause = if error.is_permanent() {
                format!("another network: {error}")
            } else {
                error.to_string()
            };
            RpcError::new(RpcErrorKind::Unavailable, cause)
        })?;
        let outcome = self.send(method, params).await;
        match &outcome {
            Ok(_) => self.endpoint.note_success(),
            Err(failure) if failure.retry_action() == RetryAction::BackOff => self.endpoint.rest(),
            Err(_) => {}
        }
        outcome
    }

    /// For a method that a node may lack. Some gateways then answer like one that is down, which must not rest it.
    pub async fn ask_if_able<R: DeserializeOwned>(&self, method: &str) -> Option<R> {
        self.send(method, &json!([])).await.ok()
    }

    /// Asks for a method that a node may lack, which gives `None`. It fails only where waiting would help.
    pub async fn request_if_served<R: DeserializeOwned>(
        &self,
        method: &str,
        params: &Value,
    ) -> Result<Option<R>, RpcError> {
        match self.send(method, params).await {
            Err(failure)
                if failure.is_rate_limit() || failure.lacks_block() || !failure.was_answered() =>
            {
                Err(failure)
            }
            outcome => Ok(outcome.ok()),
        }
    }

    async fn send<R: DeserializeOwned>(&self, method: &str, params: &Value) -> Result<R, RpcError> {
        self.rpc.spend_budget().await;
        let started = Instant::now();
        let body = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}","params":{params}}}"#);
        let outcome = self.endpoint.send(body).await.and_then(|result| {
            let malformed = |_| self.failure(format_args!("its answer to {method} is malformed"));
            serde_json::from_str(result.get()).map_err(malformed)
        });
        self.rpc
            .count_request(method, started.elapsed(), outcome.as_ref().err());
        outcome
    }

    pub async fn check_network(&self) -> Result<u64, NodeError> {
        let found = match self.endpoint.known_network() {
            Some(known) => known,
            None => self.named_network().await.map_err(ChainError::from)?,
        };
        let expected = self.rpc.network_id_or(found);
        if found != expected {
            return Err(NodeError::WrongNetwork {
                node: self.endpoint.number,
                found,
                expected,
            });
        }
        self.endpoint.note_network(found);
        Ok(found)
    }

    /// Erigon serves no `net` methods by default.
    async fn named_network(&self) -> Result<u64, RpcError> {
        match self.id_by("net_version").await {
            Err(failure) if failure.was_answered() && !failure.is_rate_limit() => {
                self.id_by("eth_chainId").await
            }
            outcome => outcome,
        }
    }

    pub async fn id_by(&self, method: &str) -> Result<u64, RpcError> {
        let id: Value = self.send(method, &json!([])).await?;
        quantity(&id).ok_or_else(|| {
            self.endpoint
                .failure(RpcErrorKind::Unavailable, "it names no network")
        })
    }

    /// `block` is a number in hex, or `latest`.
    pub async fn header(&self, block: &str) -> Result<Header, RpcError> {
        self.request::<WireHeader>("eth_getBlockByNumber", &json!([block, false]))
            .await
            .map(Into::into)
    }

    /// Fails unless the node is on the block's chain.
    pub async fn confirm(&self, block: &Block) -> Result<(), RpcError> {
        let is_on_chain = self
            .header(&format!("{:#x}", block.number))
            .await?
            .block
            .hash
            == block.hash;
        *self.endpoint.confirmed.lock() = is_on_chain.then_some(block.hash);
        if !is_on_chain {
            return Err(self.endpoint.failure(
                RpcErrorKind::MissingBlock,
                "no such block: it is on another fork",
            ));
        }
        Ok(())
    }

    /// The check after one call is the check before the next.
    pub async fn confirm_once(&self, block: &Block) -> Result<(), RpcError> {
        if *self.endpoint.confirmed.lock() == Some(block.hash) {
            Ok(())
        } else {
            self.confirm(block).await
        }
    }

    /// Cleared of what could be a part of the URL.
    pub async fn client_version(&self) -> Option<String> {
        self.ask_if_able::<String>("web3_clientVersion")
            .await
            .map(|client| self.endpoint.redact(&client))
    }

    async fn is_one_of(&self, names: &[&str]) -> bool {
        let client = self
            .client_version()
            .await
            .unwrap_or_default()
            .to_ascii_lowercase();
        names.iter().any(|name| client.contains(name))
    }

    pub async fn is_ganache(&self) -> bool {
        self.is_one_of(&DEVELOPMENT_CLIENTS[2..]).await
    }

    /// `geth --dev` differs from geth only in its modules.
    pub async fn mines_on_demand(&self) -> bool {
        self.is_one_of(&DEVELOPMENT_CLIENTS).await
            || self
                .ask_if_able::<Value>("rpc_modules")
                .await
                .is_some_and(|modules| modules.get("dev").is_some())
    }
}

/// A JSON number, or a string in hex or decimal.
pub(crate) fn quantity(value: &Value) -> Option<u64> {
    let parse = |text: &str| {
        text.strip_prefix("0x")
            .map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16))
            .ok()
    };
    value.as_u64().or(value.as_str().and_then(parse))
}
