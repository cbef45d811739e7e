//! A chain for one test: anvil, loaded with the real contracts and eight funded traders.

use std::{ops::Deref, process::Command};

use serde_json::{Value, json};
use sra_protocol::{Address, B256, Version};
use tempfile::TempDir;

use super::{
    Node, Process,
    driver::{ask, joined, try_ask},
    eventually, free_port,
};

/// The same on every chain.
#[derive(Debug, Clone, Copy)]
pub struct Contracts {
    /// Deployed everything, and may mint.
    pub owner: Address,
    pub zrx: Address,
    pub weth: Address,
    pub token_a: Address,
    pub token_b: Address,
    pub erc721: Address,
    pub erc1155: Address,
    /// Protocol 2.1, which [`Chain::order`] uses.
    pub exchange: Address,
    /// Protocol 2.0, with its flawed signature rules.
    pub exchange_20: Address,
    pub exchange_v1: Address,
    pub exchange_v3: Address,
    /// Protocol v4, and its own spender.
    pub exchange_proxy: Address,
    pub v1_proxy: Address,
    pub erc20_proxy: Address,
    pub erc721_proxy: Address,
    pub erc1155_proxy: Address,
}

impl Contracts {
    pub fn erc20_spenders(&self) -> [Address; 3] {
        [self.v1_proxy, self.erc20_proxy, self.exchange_proxy]
    }

    pub fn exchange_of(&self, version: Version) -> Address {
        [
            self.exchange_v1,
            self.exchange,
            self.exchange_v3,
            self.exchange_proxy,
        ][version as usize]
    }

    fn of(deployment: &Value) -> Self {
        let at = |path| {
            deployment
                .pointer(path)
                .and_then(Value::as_str)
                .unwrap()
                .parse()
                .unwrap()
        };
        Self {
            owner: at("/owner"),
            zrx: at("/tokens/zrx"),
            weth: at("/tokens/weth"),
            token_a: at("/tokens/erc20A"),
            token_b: at("/tokens/erc20B"),
            erc721: at("/tokens/erc721"),
            erc1155: at("/tokens/erc1155"),
            exchange: at("/v2/exchange21"),
            exchange_20: at("/v2/exchange"),
            exchange_v1: at("/v1/exchange"),
            exchange_v3: at("/v3/exchange"),
            exchange_proxy: at("/v4/exchangeProxy"),
            v1_proxy: at("/v1/tokenTransferProxy"),
            erc20_proxy: at("/v2/erc20Proxy"),
            erc721_proxy: at("/v2/erc721Proxy"),
            erc1155_proxy: at("/v2/erc1155Proxy"),
        }
    }
}

/// Mines a block for each transaction. Gas is free, and any address can send. Dereferences to its [`Node`].
pub struct Chain {
    pub contracts: Contracts,
    node: Node,
    _process: Process,
    _folder: TempDir,
}

impl Deref for Chain {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.node
    }
}

impl Chain {
    /// Network 50.
    pub async fn start() -> Self {
        Self::start_with(50, &[]).await
    }

    pub async fn start_with(network_id: u64, anvil_options: &[&str]) -> Self {
        let setup: Value = ask("setup", json!([])).await;
        let port = free_port();
        let cache = TempDir::new().unwrap();
        let mut anvil = Process::spawn(
            Command::new(setup["anvil"].as_str().unwrap())
                .args([
                    "--host",
                    "127.0.0.1",
                    "--port",
                    &port.to_string(),
                    "--chain-id",
                    &network_id.to_string(),
                ])
                .args([
                    "--silent",
                    "--auto-impersonate",
                    "--accounts",
                    "1",
                    "--order",
                    "fifo",
                ])
                .args([
                    "--base-fee",
                    "0",
                    "--gas-price",
                    "0",
                    "--disable-min-priority-fee",
                ])
                // Every transaction claims 12 million gas, and hundreds must fit one block.
                .args(["--gas-limit", "10000000000"])
                .args([
                    "--load-state",
                    setup["stateFile"].as_str().unwrap(),
                    "--cache-path",
                ])
                .arg(cache.path())
                .args(anvil_options),
        );
        let node = Node::new(port, network_id);
        eventually("anvil to start", async || {
            assert!(anvil.is_running(), "anvil ended");
            node.try_rpc("net_version", json!([])).await.is_ok()
        })
        .await;
        node.mine(1).await;
        Self {
            contracts: Contracts::of(&setup["deployment"]),
            node,
            _process: anvil,
            _folder: cache,
        }
    }

    /// Deploys the contracts on another kind of node, of network 50, and funds traders 0, 1 and 7.
    #[allow(dead_code, reason = "only tests/nodes has such nodes")]
    pub async fn adopt(mut process: Process, port: u16, folder: TempDir) -> Self {
        let node = Node::new(port, 50);
        eventually("the node to start", async || {
            assert!(process.is_running(), "the node ended");
            node.try_rpc("eth_accounts", json!([])).await.is_ok()
        })
        .await;
        let deployment = ask("adopt", json!([node.url, [0, 1, 7]])).await;
        Self {
            contracts: Contracts::of(&deployment),
            node,
            _process: process,
            _folder: folder,
        }
    }

    /// Runs a driver command that makes a transaction, and returns its hash or why it reverted.
    pub(super) async fn transact(&self, command: &str, args: Value) -> Result<B256, String> {
        let receipt = try_ask(command, joined(json!([self.url]), args)).await?;
        Ok(receipt["transactionHash"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap())
    }

    /// Calls a function such as `transfer(address,uint256)` in a transaction, and returns its hash.
    pub async fn send(&self, from: Address, to: Address, function: &str, args: Value) -> B256 {
        self.try_send(from, to, function, args)
            .await
            .unwrap_or_else(|error| panic!("{function}: {error}"))
    }

    pub async fn try_send(
        &self,
        from: Address,
        to: Address,
        function: &str,
        args: Value,
    ) -> Result<B256, String> {
        self.transact("send", joined(json!([from, to, function]), args))
            .await
    }

    /// Reads a function such as `balanceOf(address) returns (uint256)`. Numbers come as decimal strings.
    pub async fn call(&self, to: Address, function: &str, args: Value) -> Value {
        ask::<Value>("call", joined(json!([self.url, to, function]), args)).await[0].take()
    }

    /// Deploys a contract of tests/chain/contracts.
    pub async fn deploy(&self, name: &str, args: Value) -> Address {
        ask("deploy", joined(json!([self.url, name]), args)).await
    }

    /// Another Exchange Proxy, which nobody has approved.
    pub async fn deploy_v4(&self, protocol_fee_multiplier: u32) -> Address {
        ask("deployV4", json!([self.url, protocol_fee_multiplier])).await
    }

    /// Replaces the Exchange Proxy's feature for limit orders with one that charges this protocol fee.
    pub async fn set_v4_protocol_fee(&self, multiplier: u32) {
        ask::<()>("setV4ProtocolFee", json!([self.url, multiplier])).await;
    }

    /// Gives the account what traders 0 to 7 start with: 10^24 of each ERC20 token, and every proxy approved.
    pub async fn fund(&self, account: Address) {
        ask::<()>("fund", json!([self.url, account])).await;
    }
}
