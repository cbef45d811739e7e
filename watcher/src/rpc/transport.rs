//! The trait that carries a request to one node and its response back.

use async_trait::async_trait;

/// A way to reach one node. The relayer uses HTTP, and the tests in `tests/simulation` use a fake
/// node.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Sends one JSON-RPC request, and returns the response.
    ///
    /// Every HTTP response is `Ok`, even one with a status such as 429 or 500, since the caller
    /// interprets the status. The implementation must enforce the timeout and return
    /// [`TransportError::Timeout`], because the caller sets no deadline on the request.
    async fn post(&self, body: String) -> Result<TransportResponse, TransportError>;

    /// Removes secrets from a node's text before it goes into an error or the diagnostics. A node
    /// may quote the API key in its URL, for example.
    ///
    /// The default removes nothing, so a transport that holds a secret must override it.
    fn redact(&self, text: &str) -> String {
        text.to_owned()
    }
}

/// A node's HTTP response, with any status.
#[derive(Debug, Clone)]
pub struct TransportResponse {
    /// The HTTP status.
    pub(crate) status: u16,
    /// The body, which is not compressed.
    pub(crate) body: Vec<u8>,
}

impl TransportResponse {
    /// Creates a response with this HTTP status. The body must not be compressed.
    pub fn new(status: u16, body: Vec<u8>) -> Self {
        Self { status, body }
    }
}

/// Why no response can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransportError {
    /// The request did not reach the node.
    #[error("unreachable: cannot connect (address, port or TLS)")]
    CannotConnect,
    /// The connection ended before the response did.
    #[error("unreachable: the connection broke")]
    Broken,
    /// The response took longer than the timeout.
    #[error("no answer in time")]
    Timeout,
    /// The response is larger than the relayer reads.
    #[error("the response is too large")]
    TooLarge,
    /// The response cannot be decompressed.
    #[error("the answer is not the gzip that it claims to be")]
    BadGzip,
}
