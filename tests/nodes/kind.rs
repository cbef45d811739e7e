//! Starts each kind of node, and mines and reorganises its chain in its own way.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Chain, Process, eventually, free_port, repository};

/// In ether. The first account funds the traders.
const RICH: &str = "1000000000000";

#[derive(Debug, Clone, Copy)]
pub enum Kind {
    /// The fork whose rules it follows, and more flags.
    Geth(&'static str, &'static [&'static str]),
    Hardhat,
    Ganache,
    GanacheCli,
}

impl Kind {
    pub async fn start(self) -> Chain {
        let port = free_port();
        let folder = TempDir::new().unwrap();
        let home = repository().join("tests/nodes");
        let node = |script: &str, flags: &str| {
            let mut command = Command::new("node");
            command
                .arg(home.join("node_modules").join(script))
                .args(flags.split(' '))
                .args(["--port", &port.to_string()]);
            command
        };
        let mut command = match self {
            Self::Geth(fork, flags) => {
                let mut command = Command::new(home.join("geth"));
                command
                    .arg("run")
                    .arg(folder.path())
                    .arg(port.to_string())
                    .args(flags)
                    .env("GETH_FORK", fork);
                command
            }
            Self::Hardhat => node(
                "hardhat/internal/cli/bootstrap.js",
                "node --hostname 127.0.0.1",
            ),
            Self::Ganache => node(
                "ganache/dist/node/cli.js",
                &format!("--host 127.0.0.1 --chain.networkId 50 --chain.chainId 50 -q -e {RICH}"),
            ),
            Self::GanacheCli => node(
                "ganache-cli/cli.js",
                &format!("-h 127.0.0.1 -i 50 --chainId 50 -l 12000000 -q -e {RICH}"),
            ),
        };
        command
            .current_dir(&home)
            .env("CI", "true")
            .env("NODE_OPTIONS", "--openssl-legacy-provider");
        Chain::adopt(Process::spawn(&mut command), port, folder).await
    }

    pub async fn mine(self, chain: &Chain, blocks: u64) {
        if let Self::Hardhat = self {
            // These blocks have a zero parent hash.
            return drop(
                chain
                    .rpc("hardhat_mine", json!([format!("{blocks:#x}")]))
                    .await,
            );
        }
        for _ in 0..blocks {
            let before = chain.head().await;
            match self {
                Self::Geth(..) => {
                    let index = format!("{:#x}", fastrand::u32(..));
                    let withdrawal = json!({ "index": index, "validatorIndex": "0x0", "address": chain.contracts.owner, "amount": "0x1" });
                    chain.rpc("dev_addWithdrawal", json!([withdrawal])).await
                }
                _ => chain.rpc("evm_mine", json!([])).await,
            };
            eventually("a block", async || chain.head().await != before).await;
        }
    }

    /// A place to go back to.
    pub async fn mark(self, chain: &Chain) -> Value {
        match self {
            Self::Geth(..) => json!(format!("{:#x}", chain.head().await.number)),
            _ => chain.rpc("evm_snapshot", json!([])).await,
        }
    }

    pub async fn go_back(self, chain: &Chain, mark: Value) {
        chain
            .rpc(
                if let Self::Geth(..) = self {
                    "debug_setHead"
                } else {
                    "evm_revert"
                },
                json!([mark]),
            )
            .await;
    }
}
