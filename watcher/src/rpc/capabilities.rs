//! The optional features of `eth_call` that a node may have.
//!
//! [`crate::multicall::detect`] finds out which of them a node has.

use tokio::time::Instant;

/// The optional features of `eth_call` that one node has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Capabilities {
    /// Whether a call can name its block by hash (EIP-1898).
    pub calls_by_hash: bool,
    /// Whether a call can override the code, balance and storage of accounts.
    pub overrides: bool,
}

impl Capabilities {
    /// The capabilities of a node that takes only plain calls at a block number.
    pub const NONE: Self = Self {
        calls_by_hash: false,
        overrides: false,
    };

    /// The capabilities of a node that lacks nothing.
    pub const ALL: Self = Self {
        calls_by_hash: true,
        overrides: true,
    };

    /// Returns these capabilities without state overrides.
    pub fn without_overrides(self) -> Self {
        Self {
            overrides: false,
            ..self
        }
    }
}

/// The capabilities that a node was last found to have.
#[derive(Clone, Copy)]
pub(crate) struct DetectedCapabilities {
    /// What was found.
    pub capabilities: Capabilities,
    /// When to try again for the features that the node lacked.
    pub valid_until: Instant,
}

impl DetectedCapabilities {
    /// Returns whether the result can still be used. One that lacks nothing never expires.
    pub fn is_fresh(&self) -> bool {
        self.capabilities == Capabilities::ALL || Instant::now() < self.valid_until
    }
}
