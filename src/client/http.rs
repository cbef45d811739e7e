//! Sends requests to a relayer, with a key, retries and a bound on the size of the response.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use reqwest::{Client, RequestBuilder, StatusCode, Url, header::HeaderMap};
use serde::de::DeserializeOwned;

use crate::output::printable;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_RESPONSE_BYTES: usize = 256 << 20;

/// An error message quotes this much of a response's body.
const QUOTED_BODY_BYTES: usize = 300;

/// A request that gets 429 or 503 is sent this many times in all.
const MAX_ATTEMPTS: usize = 5;

/// The wait before a retry, if the response names none.
const DEFAULT_RETRY_AFTER: Duration = Duration::from_secs(2);

/// If `Retry-After` asks for a longer wait than this, the request fails instead of being retried.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(60);

/// A client of one relayer.
pub struct RelayerClient {
    http: Client,
    base_url: Url,
    api_key: Option<String>,
    /// The network that the operator has chosen, if any.
    pub(super) network_id: Option<u64>,
}

/// A response that has been read to its end.
pub struct Response {
    /// The HTTP status.
    pub status: StatusCode,
    headers: HeaderMap,
    /// The whole body.
    pub body: Vec<u8>,
}

impl Response {
    /// Returns the value of a header, if it is there and is text.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Fails unless the status is 2xx. The error quotes the start of the body.
    pub fn ensure_success(&self) -> Result<()> {
        if self.status.is_success() {
            return Ok(());
        }
        let quoted_length = self.body.len().min(QUOTED_BODY_BYTES);
        let quoted = String::from_utf8_lossy(&self.body[..quoted_length]);
        bail!(
            "the relayer answered {}: {}",
            self.status.as_u16(),
            printable(&quoted)
        )
    }

    /// Parses the body as JSON. It fails unless the status is 2xx.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        self.ensure_success()?;
        serde_json::from_slice(&self.body)
            .context("the relayer's answer is not what SRA prescribes")
    }

    /// Returns how long to wait before sending the request again, or `None` for no retry.
    fn retry_delay(&self) -> Option<Duration> {
        let is_temporary = matches!(
            self.status,
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE
        );
        if !is_temporary {
            return None;
        }
        let seconds = self
            .header("retry-after")
            .and_then(|text| text.parse().ok());
        let delay = seconds.map_or(DEFAULT_RETRY_AFTER, Duration::from_secs);
        (delay <= MAX_RETRY_AFTER).then_some(delay)
    }

    /// Turns the statuses with which an admin route refuses a key into advice for the operator.
    fn ensure_admin_access(self) -> Result<Self> {
        match self.status {
            StatusCode::NOT_FOUND => bail!(
                "this is off until the relayer has a key with `admin = true` in [[auth.keys]]"
            ),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                bail!("this needs an admin key, as --api-key or SRA_API_KEY")
            }
            _ => Ok(self),
        }
    }
}

impl RelayerClient {
    /// Returns a client of the relayer at `url`. It connects to nothing yet.
    pub fn new(url: &str, api_key: Option<String>, network_id: Option<u64>) -> Result<Self> {
        let base_url = match Url::parse(url) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => url,
            _ => bail!("a relayer's URL must start with http:// or https://"),
        };
        Ok(Self {
            http: Client::builder().timeout(REQUEST_TIMEOUT).build()?,
            base_url,
            api_key,
            network_id,
        })
    }

    /// Sends a GET request. It waits out a short 429 or 503.
    pub async fn get(&self, path_and_query: &str) -> Result<Response> {
        let url = self.url_for(path_and_query);
        self.send_with_retries(|| self.http.get(url.clone())).await
    }

    /// Sends a POST request with a JSON body. It waits out a short 429 or 503.
    pub async fn post(&self, path_and_query: &str, json: &str) -> Result<Response> {
        let url = self.url_for(path_and_query);
        let new_request = || {
            self.http
                .post(url.clone())
                .header("content-type", "application/json")
                .body(json.to_owned())
        };
        self.send_with_retries(new_request).await
    }

    /// Sends a GET request to a route that needs an admin key.
    pub async fn get_as_admin(&self, path_and_query: &str) -> Result<Response> {
        self.get(path_and_query).await?.ensure_admin_access()
    }

    /// Sends a POST request with a JSON body to a route that needs an admin key.
    pub async fn post_as_admin(&self, path_and_query: &str, json: &str) -> Result<Response> {
        self.post(path_and_query, json).await?.ensure_admin_access()
    }

    /// Joins a path and its query to the base URL, which may have a path and a query of its own.
    fn url_for(&self, path_and_query: &str) -> Url {
        let (path, query) = path_and_query
            .split_once('?')
            .unwrap_or((path_and_query, ""));
        let base_path = self.base_url.path().trim_end_matches('/');

        let mut url = self.base_url.clone();
        url.set_path(&format!("{base_path}{path}"));
        url.set_query(if query.is_empty() { None } else { Some(query) });

        // The base URL's query may hold a filter or a key. A link that came from the relayer has
        // those parameters already, and must not get them twice.
        let present_names: Vec<String> = url
            .query_pairs()
            .map(|(name, _value)| name.into_owned())
            .collect();
        for (name, value) in self.base_url.query_pairs() {
            if !present_names.iter().any(|present| *present == name) {
                url.query_pairs_mut().append_pair(&name, &value);
            }
        }
        url
    }

    async fn send_with_retries(
        &self,
        new_request: impl Fn() -> RequestBuilder,
    ) -> Result<Response> {
        let mut attempts = 0;
        loop {
            let response = self.send(new_request()).await?;
            attempts += 1;
            match response.retry_delay() {
                Some(delay) if attempts < MAX_ATTEMPTS => tokio::time::sleep(delay).await,
                _ => return Ok(response),
            }
        }
    }

    async fn send(&self, mut request: RequestBuilder) -> Result<Response> {
        if let Some(key) = &self.api_key {
            request = request.bearer_auth(key);
        }
        let unreachable = |error| self.unreachable_error(error);
        let mut response = request.send().await.map_err(unreachable)?;
        let status = response.status();
        let headers = response.headers().clone();

        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
            ensure!(
                body.len() < MAX_RESPONSE_BYTES,
                "the relayer's answer has over {MAX_RESPONSE_BYTES} bytes"
            );
            body.extend_from_slice(&chunk);
        }
        Ok(Response {
            status,
            headers,
            body,
        })
    }

    /// Names only the origin of the URL, because the rest of it may hold a key.
    fn unreachable_error(&self, error: reqwest::Error) -> anyhow::Error {
        let origin = self.base_url.origin().ascii_serialization();
        anyhow::Error::new(error.without_url())
            .context(format!("cannot reach the relayer at {origin}"))
    }
}
