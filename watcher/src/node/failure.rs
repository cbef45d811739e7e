//! What to do about a failed request. Providers reuse error codes, so the message decides.

use ethers_providers::{JsonRpcError, ProviderError, RpcError};

use crate::chain::ChainError;

const RATE_LIMITS: [&str; 8] = [
    "rate limit",
    "rate exceeded",
    "request rate",
    "request count",
    "too many requests",
    "http 429",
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

fn has(message: &str, phrases: &[&str]) -> bool {
    let message = message.to_ascii_lowercase();
    phrases.iter().any(|phrase| message.contains(phrase))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Remedy {
    /// The node is down or throttles us.
    BackOff,
    /// The node lacks the block, for now.
    Wait,
    /// The node has dropped that history.
    Pruned,
    /// Asking for less is right for a query that is too large, and safe for an error that we do not know.
    Shrink,
}

impl Remedy {
    pub fn of(message: &str) -> Self {
        let lacks_method = has(message, &["method"]) && has(message, &["not found", "not available", "not exist"]);
        if lacks_method || has(message, &EVM_ENDINGS) {
            Self::Shrink
        } else if has(message, &RATE_LIMITS) || has(message, &["unreachable", "another network", "turns us away"]) {
            Self::BackOff
        } else if has(message, &["pruned", "missing trie node", "historical state"]) {
            Self::Pruned
        } else if has(message, &["unknown block", "not found", "beyond", "syncing", "no such block"]) {
            Self::Wait
        } else {
            Self::Shrink
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::BackOff => "back_off",
            Self::Wait => "wait",
            Self::Pruned => "pruned",
            Self::Shrink => "other",
        }
    }
}

/// Its text has been cleared of URLs.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub(super) struct Failure(pub String);

impl Failure {
    pub fn remedy(&self) -> Remedy {
        Remedy::of(&self.0)
    }

    pub fn mentions(&self, phrase: &str) -> bool {
        has(&self.0, &[phrase])
    }

    /// Whether the node ran the call, and the call failed.
    pub fn is_revert(&self) -> bool {
        has(&self.0, &EVM_ENDINGS)
    }

    pub fn is_rate_limit(&self) -> bool {
        !self.is_revert() && has(&self.0, &RATE_LIMITS)
    }

    /// Whether anything came back at all.
    pub fn was_answered(&self) -> bool {
        !has(&self.0, &["cannot connect", "the connection broke", "no answer in time"])
    }

    /// Whether the node lacks the block or its state.
    pub fn is_about_the_block(&self) -> bool {
        matches!(self.remedy(), Remedy::Wait | Remedy::Pruned)
    }

    /// Whether the node understood the request and will not do it, now or later.
    pub fn is_refusal(&self) -> bool {
        self.remedy() == Remedy::Shrink && !has(&self.0, &["no answer in time", "timeout", "timed out"])
    }
}

impl From<Failure> for ChainError {
    fn from(failure: Failure) -> Self {
        Self(failure.0)
    }
}

impl RpcError for Failure {
    fn as_error_response(&self) -> Option<&JsonRpcError> {
        None
    }

    fn as_serde_error(&self) -> Option<&serde_json::Error> {
        None
    }
}

impl From<Failure> for ProviderError {
    fn from(failure: Failure) -> Self {
        Self::JsonRpcClientError(Box::new(failure))
    }
}

#[test]
fn providers_messages_get_their_remedy() {
    for (message, remedy) in [
        ("query returned more than 10000 results", Remedy::Shrink),
        ("query timeout exceeded", Remedy::Shrink),
        ("range 20000 exceeds limit of 10000", Remedy::Shrink),
        ("Log response size exceeded. This block range should work: [0x1, 0x2]", Remedy::Shrink),
        ("query exceeds max block range 100000", Remedy::Shrink),
        ("project ID request rate exceeded", Remedy::BackOff),
        ("daily request count exceeded, request rate limited", Remedy::BackOff),
        ("HTTP 429", Remedy::BackOff),
        ("block range extends beyond current head block", Remedy::Wait),
        ("header not found", Remedy::Wait),
        ("unknown block", Remedy::Wait),
        ("pruned history unavailable", Remedy::Pruned),
        ("Method not found", Remedy::Shrink),
        ("execution reverted: rate limit of this token", Remedy::Shrink),
    ] {
        assert_eq!(Remedy::of(message), remedy, "{message}");
    }
}
