//! What to do about a failed request. Providers reuse error codes, so the message decides.

use ethers_providers::{JsonRpcError, ProviderError, RpcError};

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
        let message = message.to_ascii_lowercase();
        let has = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
        if has(&[
            "rate limit",
            "rate exceeded",
            "request rate",
            "request count",
            "too many requests",
            "http 429",
            "compute units",
            "capacity",
            "unreachable",
            "another network",
        ]) {
            Self::BackOff
        } else if has(&["pruned", "missing trie node", "historical state"]) {
            Self::Pruned
        } else if has(&["unknown block", "not found", "beyond", "syncing", "no such block"]) {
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
    ] {
        assert_eq!(Remedy::of(message), remedy, "{message}");
    }
}
