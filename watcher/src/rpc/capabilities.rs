//! The optional features of `eth_call` that a node has.

use tokio::time::Instant;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Capabilities {
    /// EIP-1898.
    pub calls_by_hash: bool,
    pub overrides: bool,
}

impl Capabilities {
    pub const NONE: Self = Self {
        calls_by_hash: false,
        overrides: false,
    };
    pub const ALL: Self = Self {
        calls_by_hash: true,
        overrides: true,
    };
}

/// A node's capabilities, and when to look again for those that it lacks.
#[derive(Clone, Copy)]
pub(crate) struct Survey {
    pub capabilities: Capabilities,
    pub valid_until: Instant,
}
