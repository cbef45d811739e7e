//! Why the nodes of a network cannot be put to use.

use sra_protocol::Address;

use crate::chain::ChainError;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NodeError {
    #[error("{0}")]
    Settings(String),
    #[error("node {node} is on network {found}, not {expected}")]
    WrongNetwork {
        node: usize,
        found: u64,
        expected: u64,
    },
    #[error("no {0} Exchange is at {1:#x}")]
    NoExchange(&'static str, Address),
    #[error(transparent)]
    Unknown(#[from] ChainError),
}

impl NodeError {
    pub fn is_permanent(&self) -> bool {
        !matches!(self, Self::Unknown(_))
    }
}
