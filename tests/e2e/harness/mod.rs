//! Starts and drives the parts that the tests are made of.
//!
//! ```text
//! let chain = Chain::start().await;
//! let relayer = Relayer::start(&chain).await;
//! let order = Order { maker_amount: u(500), ..chain.order(maker()) }.signed();
//! relayer.admit(&order).await;
//! chain.fill(&order, 100).await;
//! relayer.settled().await;
//! assert_eq!(relayer.order_status(&order).await.remaining, u(900));
//! ```

pub mod abuse;
mod chain;
pub mod clients;
mod driver;
mod http;
mod kafka;
mod node;
mod orders;
mod process;
mod proxy;
mod quotes;
pub mod real_tokens;
mod relayer;
mod settings;
mod socket;
mod trading;
mod wait;

pub use chain::{Chain, Contracts};
pub use http::{Reply, http_client};
pub use kafka::Kafka;
pub use node::{Node, Snapshot};
pub use orders::{OrderExt, erc20, erc721, maker, now_seconds, taker, trader, u};
pub use process::{Output, Process, free_port, free_ports, repository};
pub use proxy::{Fault, Proxy, log_range};
pub use quotes::{Quote, cancellation, pair_of, quote_path};
pub use relayer::{Relayer, admitted_status, prefix, relayer_command, with_files_of_at_most};
pub use settings::{ADMIN_KEY, LogKind, Settings};
pub use socket::Socket;
pub use wait::{DEADLINE, eventually, eventually_eq, eventually_some};
