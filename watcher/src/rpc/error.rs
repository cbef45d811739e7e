//! Why a request failed, and what to do about it.
//!
//! The kind is decided once, from the node's whole answer, before the text is cleared of URLs. Known texts only save
//! requests: what the relayer believes about a node's limits comes from trials.

use ethers_providers::{JsonRpcError, ProviderError};

use crate::chain::ChainError;

const RATE_LIMITS: [&str; 7] = [
    "rate limit",
    "rate exceeded",
    "request rate",
    "request count",
    "too many requests",
    "compute units",
    "capacity",
];
/// How the nodes say that the EVM ended a call. What follows may be a contract's own text.
const EVM_ENDINGS: [&str; 13] = [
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
const PRUNED: [&str; 3] = ["pruned", "missing trie node", "historical state"];
const MISSING_BLOCK: [&str; 5] = [
    "unknown block",
    "not found",
    "beyond",
    "syncing",
    "no such block",
];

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
    Addresses,
    /// The cause is not known. The request may be too large, or the error may pass.
    Other,
}

impl RpcErrorKind {
    /// Classifies the message of a JSON-RPC error. Providers reuse error codes, so those are of no help.
    pub fn of_message(message: &str) -> Self {
        // A URL that the node quotes back may hold any word.
        let words = message
            .split_whitespace()
            .filter(|word| !word.contains("://"));
        let message = Vec::from_iter(words).join(" ").to_ascii_lowercase();
        let has = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
        if has(&EVM_ENDINGS) {
            Self::Reverted
        } else if has(&["method"]) && has(&["not found", "not available", "not exist"]) {
            Self::NoSuchMethod
        } else if has(&RATE_LIMITS) {
            Self::RateLimited
        } else if has(&["unreachable"]) {
            Self::Unavailable
        } else if has(&PRUNED) {
            Self::Pruned
        } else if has(&MISSING_BLOCK) {
            Self::MissingBlock
        } else if has(&["timeout", "timed out"]) {
            Self::Timeout
        } else if has(&["address"]) && !has(&["range"]) {
            Self::Addresses
        } else {
            Self::Other
        }
    }

    /// Classifies a JSON-RPC error that came with an HTTP status.
    pub fn of_answer(status: u16, message: &str) -> Self {
        match (status, Self::of_message(message)) {
            (429, _) => Self::RateLimited,
            (502 | 503, Self::Other | Self::Addresses) => Self::Unavailable,
            (504, Self::Other | Self::Addresses) => Self::Timeout,
            (_, kind) => kind,
        }
    }
}

/// What the relayer does about a failed request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RetryAction {
    /// The node is down or throttles us.
    BackOff,
    /// The node lacks the block, for now.
    Wait,
    /// The node has dropped that history.
    Pruned,
    /// The request is repeated, and made smaller if it keeps failing.
    Shrink,
}

impl RetryAction {
    /// The label in `sra_rpc_errors_total`.
    pub fn label(self) -> &'static str {
        match self {
            Self::BackOff => "back_off",
            Self::Wait => "wait",
            Self::Pruned => "pruned",
            Self::Shrink => "other",
        }
    }
}

/// A failed request. Its text has been cleared of URLs, and is only for people to read.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{text}")]
pub(crate) struct RpcError {
    pub kind: RpcErrorKind,
    text: String,
}

impl RpcError {
    /// `text` must hold no part of a URL.
    pub fn new(kind: RpcErrorKind, text: impl Into<String>) -> Self {
        Self {
            kind,
            text: text.into(),
        }
    }

    pub fn retry_action(&self) -> RetryAction {
        use RpcErrorKind::*;
        match self.kind {
            Unreachable | Unavailable | RateLimited | TurnedAway => RetryAction::BackOff,
            MissingBlock => RetryAction::Wait,
            Pruned => RetryAction::Pruned,
            Timeout | Reverted | NoSuchMethod | Addresses | Other => RetryAction::Shrink,
        }
    }

    /// Whether the node ran the call, and the call failed.
    pub fn is_revert(&self) -> bool {
        self.kind == RpcErrorKind::Reverted
    }

    pub fn is_rate_limit(&self) -> bool {
        self.kind == RpcErrorKind::RateLimited
    }

    /// Whether anything came back in time.
    pub fn was_answered(&self) -> bool {
        !matches!(self.kind, RpcErrorKind::Unreachable | RpcErrorKind::Timeout)
    }

    /// Whether the node lacks the block or its state.
    pub fn lacks_block(&self) -> bool {
        matches!(self.kind, RpcErrorKind::MissingBlock | RpcErrorKind::Pruned)
    }

    /// Whether the node understood the request and would not do it. One refusal does not show that it never will.
    pub fn is_refusal(&self) -> bool {
        self.retry_action() == RetryAction::Shrink && self.kind != RpcErrorKind::Timeout
    }
}

impl From<RpcError> for ChainError {
    fn from(failure: RpcError) -> Self {
        Self(failure.text)
    }
}

impl ethers_providers::RpcError for RpcError {
    fn as_error_response(&self) -> Option<&JsonRpcError> {
        None
    }

    fn as_serde_error(&self) -> Option<&serde_json::Error> {
        None
    }
}

impl From<RpcError> for ProviderError {
    fn from(failure: RpcError) -> Self {
        Self::JsonRpcClientError(Box::new(failure))
    }
}

#[test]
fn providers_answers_get_their_remedy() {
    for (status, message, remedy) in [
        (
            200,
            "query returned more than 10000 results",
            RetryAction::Shrink,
        ),
        (200, "query timeout exceeded", RetryAction::Shrink),
        (
            200,
            "range 20000 exceeds limit of 10000",
            RetryAction::Shrink,
        ),
        (
            400,
            "Log response size exceeded. This block range should work: [0x1, 0x2]",
            RetryAction::Shrink,
        ),
        (
            200,
            "query exceeds max block range 100000",
            RetryAction::Shrink,
        ),
        (
            200,
            "project ID request rate exceeded",
            RetryAction::BackOff,
        ),
        (
            200,
            "daily request count exceeded, request rate limited",
            RetryAction::BackOff,
        ),
        (429, "slow down", RetryAction::BackOff),
        (
            503,
            "Unable to complete request at this time.",
            RetryAction::BackOff,
        ),
        (
            200,
            "block range extends beyond current head block",
            RetryAction::Wait,
        ),
        (200, "header not found", RetryAction::Wait),
        (503, "unknown block", RetryAction::Wait),
        (200, "pruned history unavailable", RetryAction::Pruned),
        (
            200,
            "no answer from https://pruned.example/key",
            RetryAction::Shrink,
        ),
        (200, "Method not found", RetryAction::Shrink),
        (
            200,
            "execution reverted: rate limit of this token",
            RetryAction::Shrink,
        ),
    ] {
        assert_eq!(
            RpcError::new(RpcErrorKind::of_answer(status, message), "").retry_action(),
            remedy,
            "{message}"
        );
    }
}
