//! Why the nodes of a network cannot be put to use.

use sra_protocol::Address;

use crate::chain::ChainError;

/// A failure to set up the nodes, or to find an Exchange on them.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NodeError {
    /// The settings are wrong. The text says how, and holds no URL.
    #[error("{0}")]
    Settings(String),
    /// A node is on another network than the expected one.
    #[error("node {node} is on network {found}, not {expected}")]
    WrongNetwork {
        /// The node's place among the HTTP URLs, counted from 1.
        node: usize,
        /// The network that the node named.
        found: u64,
        /// The configured network, or else the first one that a node named.
        expected: u64,
    },
    /// No Exchange of the named protocol version is at the address.
    #[error("no {0} Exchange is at {1:#x}")]
    NoExchange(&'static str, Address),
    /// The nodes could not tell, for example because they are down.
    #[error(transparent)]
    Unknown(#[from] ChainError),
}

impl NodeError {
    /// Returns whether trying again is of no use, because the configuration has to change.
    pub fn is_permanent(&self) -> bool {
        !matches!(self, Self::Unknown(_))
    }
}
