//! Carries a request to one node and its answer back. A node's URL goes no further than this file.

use std::{io::Read, sync::Arc, time::Duration};

use async_trait::async_trait;
use reqwest::{Client, Url, redirect::Policy};

use super::node_error::NodeError;

pub(crate) const USER_AGENT: &str = concat!("sra-relayer/", env!("CARGO_PKG_VERSION"));
const MAX_RESPONSE_BYTES: usize = 32 << 20;
/// Shorter parts of a URL, such as `v3`, are no secret and occur in ordinary words.
const SHORTEST_SECRET: usize = 4;

/// A way to reach one node. The relayer uses HTTP, and the simulation puts a model in its place.
#[async_trait]
pub trait Transport: Send + Sync {
    /// Sends one JSON-RPC request.
    async fn post(&self, body: String) -> Result<TransportAnswer, TransportError>;

    /// Removes from a node's text whatever must not reach a log, such as a key that the node quotes back.
    fn redact(&self, text: &str) -> String {
        text.to_owned()
    }
}

/// What a node sent back.
#[derive(Debug, Clone)]
pub struct TransportAnswer {
    pub(crate) status: u16,
    pub(crate) body: Vec<u8>,
}

impl TransportAnswer {
    /// An answer with this HTTP status, whose body is not compressed.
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

/// Drops the client's own text, which can quote the host.
fn without_text(error: reqwest::Error) -> TransportError {
    if error.is_connect() {
        TransportError::CannotConnect
    } else if error.is_timeout() {
        TransportError::Timeout
    } else {
        TransportError::Broken
    }
}

struct Http {
    url: Url,
    client: Client,
}

/// One transport for each URL, in order.
pub(crate) fn over_http(
    urls: &[String],
    timeout: Duration,
) -> Result<Vec<Arc<dyn Transport>>, NodeError> {
    let client = Client::builder()
        .timeout(timeout)
        .user_agent(USER_AGENT)
        .redirect(Policy::none())
        .build();
    let client = client
        .map_err(|error| NodeError::Settings(format!("the HTTP client cannot start: {error}")))?;
    let mut transports: Vec<Arc<dyn Transport>> = Vec::new();
    for (number, url) in (1..).zip(urls) {
        let Some(url) = Url::parse(url.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
        else {
            let problem =
                format!("RPC URL {number} is not an http://, https://, ws:// or wss:// URL");
            return Err(NodeError::Settings(problem));
        };
        transports.push(Arc::new(Http {
            url,
            client: client.clone(),
        }));
    }
    Ok(transports)
}

#[async_trait]
impl Transport for Http {
    async fn post(&self, body: String) -> Result<TransportAnswer, TransportError> {
        let request = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json");
        let mut response = request
            .header("accept-encoding", "gzip")
            .body(body)
            .send()
            .await
            .map_err(without_text)?;
        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(without_text)? {
            if bytes.len() + chunk.len() > MAX_RESPONSE_BYTES {
                return Err(TransportError::TooLarge);
            }
            bytes.extend_from_slice(&chunk);
        }
        if response
            .headers()
            .get("content-encoding")
            .is_some_and(|coding| coding == "gzip")
        {
            bytes = unpack(&bytes)?;
        }
        Ok(TransportAnswer::new(response.status().as_u16(), bytes))
    }

    fn redact(&self, text: &str) -> String {
        let parts = self
            .url
            .as_str()
            .split(['/', ':', '@', '?', '&', '=', '#'])
            .skip(1);
        let secrets = parts
            .filter(|part| part.len() >= SHORTEST_SECRET)
            .chain(self.url.password());
        secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "…"))
    }
}

fn unpack(packed: &[u8]) -> Result<Vec<u8>, TransportError> {
    let mut bytes = Vec::new();
    match flate2::read::GzDecoder::new(packed)
        .take(MAX_RESPONSE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
    {
        Ok(..=MAX_RESPONSE_BYTES) => Ok(bytes),
        Ok(_) => Err(TransportError::TooLarge),
        Err(_) => Err(TransportError::BadGzip),
    }
}
