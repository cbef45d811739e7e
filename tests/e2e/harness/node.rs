//! anvil's JSON-RPC: heads, mining and reorgs.

use serde_json::{Value, json};
use sra_protocol::{Address, B256};

use super::{Reply, http_client};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub number: u64,
    pub hash: B256,
    pub timestamp: u64,
}

/// A block to go back to. Going back spends it, and every later snapshot.
pub struct Snapshot(Value);

#[derive(Clone)]
pub struct Node {
    pub url: String,
    pub network_id: u64,
    http: reqwest::Client,
}

impl Node {
    pub(super) fn new(port: u16, network_id: u64) -> Self {
        Self {
            url: format!("http://127.0.0.1:{port}"),
            network_id,
            http: http_client(),
        }
    }

    pub fn ws_url(&self) -> String {
        self.url.replacen("http", "ws", 1)
    }

    pub async fn try_rpc(&self, method: &str, params: Value) -> Result<Value, String> {
        let call = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let mut reply = Reply::try_of(self.http.post(&self.url).json(&call))
            .await
            .map_err(|error| error.to_string())?;
        reply
            .json
            .get_mut("result")
            .map(Value::take)
            .ok_or_else(|| reply.text())
    }

    pub async fn rpc(&self, method: &str, params: Value) -> Value {
        self.try_rpc(method, params)
            .await
            .unwrap_or_else(|error| panic!("{method}: {error}"))
    }

    pub async fn head(&self) -> Head {
        let block = self
            .rpc("eth_getBlockByNumber", json!(["latest", false]))
            .await;
        let quantity =
            |name: &str| u64::from_str_radix(&block[name].as_str().unwrap()[2..], 16).unwrap();
        let hash = block["hash"].as_str().unwrap().parse().unwrap();
        Head {
            number: quantity("number"),
            hash,
            timestamp: quantity("timestamp"),
        }
    }

    pub async fn mine(&self, blocks: u64) {
        self.rpc("anvil_mine", json!([blocks])).await;
    }

    /// Moves the chain's clock ahead of the wall clock, and mines a block.
    pub async fn advance_time(&self, seconds: u64) {
        self.rpc("evm_increaseTime", json!([seconds])).await;
        self.mine(1).await;
    }

    /// Mines the transactions that `send` makes as one block. They are not checked for reverts.
    pub async fn in_one_block(&self, send: impl AsyncFnOnce()) {
        self.rpc("evm_setAutomine", json!([false])).await;
        send().await;
        self.mine(1).await;
        self.rpc("evm_setAutomine", json!([true])).await;
    }

    pub async fn snapshot(&self) -> Snapshot {
        Snapshot(self.rpc("evm_snapshot", json!([])).await)
    }

    /// Drops the blocks after the snapshot. Until a block is mined, that looks like a lagging node.
    pub async fn revert(&self, snapshot: Snapshot) {
        assert_eq!(
            self.rpc("evm_revert", json!([snapshot.0])).await,
            true,
            "the snapshot is spent"
        );
        // A new miner makes even empty blocks differ from those that they replace.
        self.rpc(
            "anvil_setCoinbase",
            json!([Address::left_padding_from(
                &fastrand::u128(..).to_be_bytes()
            )]),
        )
        .await;
    }

    /// Replaces the blocks after the snapshot with `blocks` empty ones.
    pub async fn reorg_to(&self, snapshot: Snapshot, blocks: u64) {
        self.revert(snapshot).await;
        self.mine(blocks).await;
    }

    /// Replaces the last `depth` blocks with as many empty ones. For shallow reorgs only: anvil loses its state in a
    /// deep one.
    pub async fn reorg(&self, depth: u64) {
        self.rpc("anvil_reorg", json!([depth, []])).await;
    }
}
