//! The [`Chain`](crate::chain::Chain) of real Ethereum nodes.
//!
//! A [`Node`] represents all the nodes of one network. Besides what the follower asks of a chain,
//! it [discovers Exchanges](Node::discover), [runs trials](Node::run_trial) for quotes, and [checks
//! what each node can do](Node::check).

mod chain_impl;
mod check;
mod connection;
mod discovery;
mod metadata;
mod report;
mod trials;

pub use connection::{DEFAULT_MAX_HEAD_AGE, Node};
pub use report::{Finding, Report, Severity};

pub use crate::{
    rpc::{
        node_error::NodeError,
        settings::NodeSettings,
        transport::{Transport, TransportError, TransportResponse},
    },
    simulate::fills::{DryRun, DryRunner},
};
