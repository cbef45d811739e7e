//! Why a request failed, and what to do about it.
//!
//! The kind of an error is decided once, from the node's whole answer, before the text is cleared
//! of URLs. All other code branches on the kind. The phrases in this file are only a shortcut, so a
//! missing one costs extra requests. What the relayer assumes about a node's limits comes from the
//! checks in [`super::limits`].

use ethers_providers::{JsonRpcError, ProviderError};

use crate::chain::ChainError;

/// How providers say that they want fewer requests.
const RATE_LIMIT_PHRASES: &[&str] = &[
    "rate limit",
    "rate exceeded",
    "request rate",
    "request count",
    "too many requests",
    "compute units",
    "capacity",
];

/// How nodes say that the EVM ended a call.
const REVERT_PHRASES: &[&str] = &[
    "revert",
    "vm exception",
    "vm execution error",
    "evm error",
    "out of gas",
    "outofgas",
    "invalid opcode",
    "invalid jump",
    "invalid instruction",
    "bad instruction",
    "stack underflow",
    "stack limit",
    "return data out of bounds",
];

/// How nodes say, next to the word "method", that they do not serve one.
const NO_SUCH_METHOD_PHRASES: &[&str] = &["not found", "not available", "not exist"];

/// How nodes say that they have dropped old history.
const PRUNED_PHRASES: &[&str] = &["pruned", "missing trie node", "historical state"];

/// How nodes say that they do not have a block yet.
const MISSING_BLOCK_PHRASES: &[&str] = &[
    "unknown block",
    "not found",
    "beyond",
    "syncing",
    "no such block",
];

/// How nodes say that a request took too long.
const TIMEOUT_PHRASES: &[&str] = &["timeout", "timed out"];

/// Why a request failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RpcErrorKind {
    /// No connection could be made, or it broke.
    Unreachable,
    /// The node took too long, by its own limit or by ours.
    Timeout,
    /// A gateway answered in the node's place, or the node is on another network.
    Unavailable,
    /// The provider wants fewer requests.
    RateLimited,
    /// An HTTP status of 4xx came with no JSON-RPC error.
    TurnedAway,
    /// The node lacks the block, for now.
    MissingBlock,
    /// The node has dropped that history.
    Pruned,
    /// The node ran the call, and the call failed.
    Reverted,
    /// The node does not serve the method.
    NoSuchMethod,
    /// The node wants an address in a filter for logs, or fewer of them.
    AddressFilter,
    /// The cause is not known. The request may be too large, or the error may be transient.
    Other,
}

impl RpcErrorKind {
    /// Classifies a JSON-RPC error by its message and by the HTTP status that it came with.
    pub fn classify(status: u16, message: &str) -> Self {
        let kind = Self::classify_message(message);
        let is_vague = matches!(kind, Self::Other | Self::AddressFilter);
        match status {
            429 => Self::RateLimited,
            502 | 503 if is_vague => Self::Unavailable,
            504 if is_vague => Self::Timeout,
            _ => kind,
        }
    }

    /// Classifies an error's message. Providers reuse error codes, so those are of no help.
    fn classify_message(message: &str) -> Self {
        // A URL that the node quotes back may hold any word.
        let words: Vec<&str> = message
            .split_whitespace()
            .filter(|word| !word.contains("://"))
            .collect();
        let message = words.join(" ").to_ascii_lowercase();
        let has_any = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));

        // Reverts come first, because the rest of such a message may be a contract's own text.
        if has_any(REVERT_PHRASES) {
            Self::Reverted
        } else if message.contains("method") && has_any(NO_SUCH_METHOD_PHRASES) {
            Self::NoSuchMethod
        } else if has_any(RATE_LIMIT_PHRASES) {
            Self::RateLimited
        } else if message.contains("unreachable") {
            Self::Unavailable
        } else if has_any(PRUNED_PHRASES) {
            Self::Pruned
        } else if has_any(MISSING_BLOCK_PHRASES) {
            Self::MissingBlock
        } else if has_any(TIMEOUT_PHRASES) {
            Self::Timeout
        } else if message.contains("address") && !message.contains("range") {
            Self::AddressFilter
        } else {
            Self::Other
        }
    }
}

/// What the relayer does about a failed request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RetryAction {
    /// The node is down or throttles us, so it gets a pause and the next node is asked.
    BackOff,
    /// The node lacks the block for now, so the request is repeated shortly.
    Wait,
    /// The node has dropped that history, so the relayer makes do with what is left.
    Pruned,
    /// The request is repeated, and made smaller if it keeps failing.
    Shrink,
}

impl RetryAction {
    /// Every action.
    pub const ALL: [Self; 4] = [Self::BackOff, Self::Wait, Self::Pruned, Self::Shrink];

    /// Returns the value of the `kind` label in `sra_rpc_errors_total`.
    pub fn label(self) -> &'static str {
        match self {
            Self::BackOff => "back_off",
            Self::Wait => "wait",
            Self::Pruned => "pruned",
            Self::Shrink => "other",
        }
    }
}

/// A failed request.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{text}")]
pub(crate) struct RpcError {
    /// Why the request failed.
    pub kind: RpcErrorKind,
    /// The cause in words. It has been cleared of URLs, and is only for people to read.
    text: String,
}

impl RpcError {
    /// Creates an error. `text` must hold no part of a URL.
    pub fn new(kind: RpcErrorKind, text: impl Into<String>) -> Self {
        Self {
            kind,
            text: text.into(),
        }
    }

    /// Returns what the relayer does about this error.
    pub fn retry_action(&self) -> RetryAction {
        use RpcErrorKind::*;
        match self.kind {
            Unreachable | Unavailable | RateLimited | TurnedAway => RetryAction::BackOff,
            MissingBlock => RetryAction::Wait,
            Pruned => RetryAction::Pruned,
            Timeout | Reverted | NoSuchMethod | AddressFilter | Other => RetryAction::Shrink,
        }
    }

    /// Returns whether the node ran the call, and the call failed.
    pub fn is_revert(&self) -> bool {
        self.kind == RpcErrorKind::Reverted
    }

    /// Returns whether the provider wants fewer requests.
    pub fn is_rate_limit(&self) -> bool {
        self.kind == RpcErrorKind::RateLimited
    }

    /// Returns whether the node has dropped the history that was asked for.
    pub fn is_pruned(&self) -> bool {
        self.kind == RpcErrorKind::Pruned
    }

    /// Returns whether an HTTP status of 4xx came with no JSON-RPC error.
    pub fn is_turned_away(&self) -> bool {
        self.kind == RpcErrorKind::TurnedAway
    }

    /// Returns whether anything came back in time.
    pub fn was_answered(&self) -> bool {
        !matches!(self.kind, RpcErrorKind::Unreachable | RpcErrorKind::Timeout)
    }

    /// Returns whether the node lacks the block or its state.
    pub fn lacks_block(&self) -> bool {
        matches!(self.kind, RpcErrorKind::MissingBlock | RpcErrorKind::Pruned)
    }

    /// Returns whether the same request may succeed after a short wait.
    pub fn is_transient(&self) -> bool {
        matches!(
            self.retry_action(),
            RetryAction::Wait | RetryAction::BackOff
        )
    }

    /// Returns whether the node understood the request and would not do it.
    ///
    /// One refusal does not show that it never will.
    pub fn is_refusal(&self) -> bool {
        self.retry_action() == RetryAction::Shrink && self.kind != RpcErrorKind::Timeout
    }
}

impl From<RpcError> for ChainError {
    fn from(error: RpcError) -> Self {
        Self(error.text)
    }
}

// The rest lets an `RpcError` pass through ethers' `Provider`.

impl ethers_providers::RpcError for RpcError {
    fn as_error_response(&self) -> Option<&JsonRpcError> {
        None
    }

    fn as_serde_error(&self) -> Option<&serde_json::Error> {
        None
    }
}

impl From<RpcError> for ProviderError {
    fn from(error: RpcError) -> Self {
        Self::JsonRpcClientError(Box::new(error))
    }
}

impl From<ProviderError> for ChainError {
    fn from(error: ProviderError) -> Self {
        Self(error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::{RetryAction::*, *};

    #[test]
    fn providers_answers_get_their_retry_action() {
        let size_exceeded = "Log response size exceeded. This block range should work: [0x1, 0x2]";
        let count_exceeded = "daily request count exceeded, request rate limited";
        let cases = [
            (200, "query returned more than 10000 results", Shrink),
            (200, "query timeout exceeded", Shrink),
            (200, "range 20000 exceeds limit of 10000", Shrink),
            (400, size_exceeded, Shrink),
            (200, "query exceeds max block range 100000", Shrink),
            (200, "project ID request rate exceeded", BackOff),
            (200, count_exceeded, BackOff),
            (429, "slow down", BackOff),
            (503, "Unable to complete request at this time.", BackOff),
            (200, "block range extends beyond current head block", Wait),
            (200, "header not found", Wait),
            (503, "unknown block", Wait),
            (200, "pruned history unavailable", Pruned),
            (200, "no answer from https://pruned.example/key", Shrink),
            (200, "Method not found", Shrink),
            (200, "execution reverted: rate limit of this token", Shrink),
        ];

        for (status, message, expected) in cases {
            let error = RpcError::new(RpcErrorKind::classify(status, message), "");
            assert_eq!(error.retry_action(), expected, "{message}");
        }
    }
}
