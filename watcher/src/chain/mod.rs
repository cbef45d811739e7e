//! The interface between the follower and a blockchain.
//!
//! The follower knows a blockchain only through the [`Chain`] trait, and the other types in this
//! module are that trait's requests and answers. [`Node`](crate::node::Node) implements the trait
//! with Ethereum nodes, and tests implement it with a simulated chain.

mod error;
mod header;
mod interface;
mod logs;
mod reading_cost;
mod usage;

pub use error::ChainError;
pub use header::{Header, Lag};
pub use interface::Chain;
pub(crate) use logs::exchange_addresses;
pub use logs::{BlockLogs, Gap, LogKind, LogRequest, StepLogs, Touch, UnusualLogs};
pub(crate) use reading_cost::ReadingCost;
pub use usage::{Pacing, Usage};
