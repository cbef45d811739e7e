//! The [`Transport`] over HTTP.
//!
//! A node's URL often holds an API key, so no error or text that leaves this file quotes it.

use std::{io::Read, sync::Arc, time::Duration};

use async_trait::async_trait;
use flate2::read::GzDecoder;
use reqwest::{Client, Url, redirect::Policy};

use super::{
    node_error::NodeError,
    transport::{Transport, TransportError, TransportResponse},
};

/// How the relayer names itself to nodes.
pub(super) const USER_AGENT: &str = concat!("sra-relayer/", env!("CARGO_PKG_VERSION"));

/// The largest answer that is read, both before and after decompression.
const MAX_RESPONSE_BYTES: usize = 32 << 20;

/// Shorter parts of a URL, such as `v3`, are no secret and occur in ordinary words.
const MIN_SECRET_LENGTH: usize = 4;

/// The characters that separate the parts of a URL.
const URL_SEPARATORS: [char; 7] = ['/', ':', '@', '?', '&', '=', '#'];

/// Creates one transport for each URL, in order. They share one HTTP client.
pub(crate) fn transports(
    urls: &[String],
    timeout: Duration,
) -> Result<Vec<Arc<dyn Transport>>, NodeError> {
    let client = Client::builder()
        .timeout(timeout)
        .user_agent(USER_AGENT)
        .redirect(Policy::none())
        .build()
        .map_err(|error| NodeError::Settings(format!("the HTTP client cannot start: {error}")))?;

    let mut transports: Vec<Arc<dyn Transport>> = Vec::new();
    for (number, url) in (1..).zip(urls) {
        let Some(url) = parse_http_url(url) else {
            return Err(NodeError::Settings(format!(
                "RPC URL {number} is not an http://, https://, ws:// or wss:// URL"
            )));
        };
        let client = client.clone();
        transports.push(Arc::new(HttpTransport { url, client }));
    }
    Ok(transports)
}

fn parse_http_url(text: &str) -> Option<Url> {
    let url = Url::parse(text.trim()).ok()?;
    matches!(url.scheme(), "http" | "https").then_some(url)
}

struct HttpTransport {
    url: Url,
    client: Client,
}

#[async_trait]
impl Transport for HttpTransport {
    async fn post(&self, body: String) -> Result<TransportResponse, TransportError> {
        let mut response = self
            .client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("accept-encoding", "gzip")
            .body(body)
            .send()
            .await
            .map_err(to_transport_error)?;

        let mut bytes = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(to_transport_error)? {
            if bytes.len() + chunk.len() > MAX_RESPONSE_BYTES {
                return Err(TransportError::TooLarge);
            }
            bytes.extend_from_slice(&chunk);
        }

        let encoding = response.headers().get("content-encoding");
        if encoding.is_some_and(|encoding| encoding == "gzip") {
            bytes = decompress(&bytes)?;
        }
        Ok(TransportResponse::new(response.status().as_u16(), bytes))
    }

    fn redact(&self, text: &str) -> String {
        let parts_after_scheme = self.url.as_str().split(URL_SEPARATORS).skip(1);
        let long_parts = parts_after_scheme.filter(|part| part.len() >= MIN_SECRET_LENGTH);

        // A password is a secret however short it is.
        let mut redacted = text.to_owned();
        for secret in long_parts.chain(self.url.password()) {
            redacted = redacted.replace(secret, "…");
        }
        redacted
    }
}

/// Keeps only the kind of the HTTP client's error, because its text can quote the host.
fn to_transport_error(error: reqwest::Error) -> TransportError {
    if error.is_connect() {
        TransportError::CannotConnect
    } else if error.is_timeout() {
        TransportError::Timeout
    } else {
        TransportError::Broken
    }
}

fn decompress(gzip: &[u8]) -> Result<Vec<u8>, TransportError> {
    // Reading one byte past the limit shows whether the answer exceeds it.
    let mut decoder = GzDecoder::new(gzip).take(MAX_RESPONSE_BYTES as u64 + 1);
    let mut bytes = Vec::new();
    decoder
        .read_to_end(&mut bytes)
        .map_err(|_| TransportError::BadGzip)?;

    if bytes.len() > MAX_RESPONSE_BYTES {
        return Err(TransportError::TooLarge);
    }
    Ok(bytes)
}
