//! The error of a request to a chain.

/// A request to the chain has failed, so its answer is unknown.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ChainError(
    /// The message for a person to read. It holds no URL, since a node's URL may hold a secret.
    pub String,
);
