//! Follows an Ethereum chain, and appends what changes there to the relayer's event log.
//!
//! All communication with Ethereum nodes is in this crate, and the ethers types stay inside it. In
//! these pages, *logs* are what contracts emit, and *the event log* is the relayer's own. The
//! *projection* is the order book that `sra-projector` builds by applying (*folding*) that event
//! log, and a *view* is an immutable copy of the projection at one moment.
//!
//! # Design
//!
//! The crate has two halves, which meet at the trait [`Chain`](chain::Chain):
//!
//! - The [`Follower`] decides **what to read**. It takes one *step* after another. Each step starts
//!   from the *tip*, which is the newest block in the projection, and appends at most one event,
//!   which leads to the node's *head*. It knows nothing of JSON-RPC.
//! - The [`Node`](node::Node) knows **how to read it**. It implements `Chain` over any number of
//!   real nodes, and deals with their failures and limits.
//!
//! Three rules hold throughout:
//!
//! - **Logs only choose what to read.** Every amount is the answer to a
//!   [`StateQuery`](sra_protocol::StateQuery), such as an order's filled amount or a maker's
//!   balance, at a named block. No amount is ever added up from logs.
//! - **Unknown is not zero.** An error from a node leads to a retry, and never to a value.
//! - **Repeats are harmless.** An event names the tip that it follows, and is ignored on
//!   any other tip. So a step may be lost, repeated, or raced by another watcher.
//!
//! # How a fill reaches the event log
//!
//! 1. `follower/step/stepper.rs` gets a new head, and begins a *draft* of the block event.
//! 2. `logs/fetcher.rs` fetches the logs since the tip. `logs/actions.rs` decodes the Exchange's
//!    fill log into an [`Activity`](sra_events::Activity), and `logs/collector.rs` keeps it, along
//!    with the token transfers that name a maker.
//! 3. `follower/selection/named_by_logs.rs` picks the queries that those logs may have changed: the
//!    order's filled amount, and the maker's funds.
//! 4. `follower/step/draft.rs` reads them at the head. `simulate/` turns each query into contract
//!    calls, and `multicall/` makes hundreds of those in one `eth_call`.
//! 5. The stepper appends one [`ChainUpdate`](sra_events::ChainUpdate) with the new values and the
//!    activity. `sra-projector` folds it, and that lowers the order's fillable amount.
//!
//! # Where a reorg is noticed
//!
//! Every step with a new head calls `check_for_reorg` in `follower/reorg/detection.rs`. If the tip
//! is not an ancestor of the head, there has been a reorg. The step then reads again all that was
//! recorded after the fork, and its event names the orphaned blocks.
//!
//! # Map
//!
//! Each part uses only parts that are listed below it.
//!
//! | Part | Job |
//! |---|---|
//! | `batching_reader.rs` | Reads state for admission, in batches that concurrent posts share |
//! | `follower/` | The steps, reorgs, the schedule of polls, and the sweep for missed changes |
//! | [`node`] | `Node`, which puts the parts below together; discovery of Exchanges; `node check` |
//! | `logs/` | Fetches logs, proves that none is missing, and keeps what concerns the book |
//! | `simulate/` | Answers state queries, tries token transfers, and runs takers' trials |
//! | `multicall/` | Makes many contract calls in one `eth_call`, with nothing deployed |
//! | `rpc/` | Failover among nodes, their heads, the kinds of their errors, and request budgets |
//! | `contracts/` | The ABI of the Exchanges and tokens, and signs that an Exchange has changed |
//! | [`chain`] | The `Chain` trait, and the types that it takes and returns |
//!
//! # Example
//!
//! A `Node` usually gets URLs. Here it gets two [`Transport`](node::Transport)s, so that the
//! example needs no network. The first node is down, and the `Node` fails over to the second.
//!
//! ```
//! use std::{sync::Arc, time::Duration};
//!
//! use async_trait::async_trait;
//! use serde_json::{Value, json};
//! use sra_protocol::B256;
//! use sra_watcher::{
//!     chain::Chain,
//!     node::{Node, NodeSettings, Transport, TransportResponse, TransportError},
//! };
//!
//! struct NodeThatIsDown;
//!
//! #[async_trait]
//! impl Transport for NodeThatIsDown {
//!     async fn post(&self, _body: String) -> Result<TransportResponse, TransportError> {
//!         Err(TransportError::CannotConnect)
//!     }
//! }
//!
//! struct NodeWithOneBlock;
//!
//! #[async_trait]
//! impl Transport for NodeWithOneBlock {
//!     async fn post(&self, body: String) -> Result<TransportResponse, TransportError> {
//!         let request: Value = serde_json::from_str(&body).unwrap();
//!         let result = match request["method"].as_str() {
//!             Some("net_version") => json!("1"),
//!             Some("eth_getBlockByNumber") => json!({
//!                 "number": "0x7",
//!                 "hash": B256::repeat_byte(7),
//!                 "parentHash": B256::repeat_byte(6),
//!                 "timestamp": "0x64",
//!             }),
//!             _ => Value::Null,
//!         };
//!         let response = json!({ "jsonrpc": "2.0", "id": 1, "result": result });
//!         Ok(TransportResponse::new(200, response.to_string().into_bytes()))
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let settings = NodeSettings {
//!     network_id: Some(1),
//!     rpc_urls: Vec::new(),
//!     ws_url: None,
//!     timeout: Duration::from_secs(5),
//!     requests_per_second: 0,
//! };
//! let transports: Vec<Arc<dyn Transport>> =
//!     vec![Arc::new(NodeThatIsDown), Arc::new(NodeWithOneBlock)];
//! let node = Node::from_transports(transports, &settings)?;
//!
//! let (head, lag) = node.head_and_lag().await?;
//! assert_eq!(head.block.number, 7);
//!
//! // The block is from 1970, so the node is taken to lag behind the chain.
//! assert!(lag.is_some());
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod batching_reader;
pub mod chain;
mod compat;
mod contracts;
mod follower;
mod logs;
mod multicall;
pub mod node;
mod rpc;
mod simulate;

pub use batching_reader::BatchingReader;
#[allow(deprecated)]
pub use compat::*;
pub use follower::{
    Follower, FollowerSettings, Forecast, PollPlan, PollSchedule, StepError, SyncStatus,
    reread_orders,
};

// Where `abigen!` cannot run `cargo metadata`, as in a package or offline, its code uses the paths
// `ethers::contract`, `ethers::core` and `ethers::providers`. These lines make those paths exist.
#[allow(unused_extern_crates)]
extern crate self as ethers;
#[allow(unused_imports)]
use {ethers_contract as contract, ethers_core as core, ethers_providers as providers};
