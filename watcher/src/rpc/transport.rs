//! The trait that carries a request to one node and its answer back.

use async_trait::async_trait;

/// A way to reach one node. The relayer uses HTTP, and the simulation puts a model in its place.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Sends one JSON-RPC request.
    async fn post(&self, body: String) -> Result<TransportAnswer, TransportError>;

    /// Removes from a node's text whatever must not reach a log, such as a key that the node
    /// quotes back.
    fn redact(&self, text: &str) -> String {
        text.to_owned()
    }
}

/// What a node sent back.
#[derive(Debug, Clone)]
pub struct TransportAnswer {
    /// The HTTP status.
    pub(crate) status: u16,
    /// The body, which is not compressed.
    pub(crate) body: Vec<u8>,
}

impl TransportAnswer {
    /// Creates an answer with this HTTP status. The body must not be compressed.
    pub fn new(status: u16, body: Vec<u8>) -> Self {
        Self { status, body }
    }
}

/// Why no answer can be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransportError {
    /// The request did not reach the node.
    #[error("unreachable: cannot connect (address, port or TLS)")]
    CannotConnect,
    /// The connection ended before the answer did.
    #[error("unreachable: the connection broke")]
    Broken,
    /// The answer took longer than the timeout.
    #[error("no answer in time")]
    Timeout,
    /// The answer is larger than the relayer reads.
    #[error("the response is too large")]
    TooLarge,
    /// The answer cannot be decompressed.
    #[error("the answer is not the gzip that it claims to be")]
    BadGzip,
}
