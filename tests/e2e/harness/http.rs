//! HTTP requests and whole responses.

use reqwest::{Client, RequestBuilder, header::HeaderMap};
use serde_json::Value;

use super::DEADLINE;

/// A client that ignores proxy settings, and skips the slow loading of root certificates.
pub fn http_client() -> Client {
    Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .timeout(DEADLINE)
        .build()
        .unwrap()
}

#[derive(Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    /// Null unless the body is JSON.
    pub json: Value,
}

impl Reply {
    pub async fn try_of(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        let bytes = response.bytes().await?.to_vec();
        Ok(Self {
            status,
            headers,
            json: serde_json::from_slice(&bytes).unwrap_or_default(),
            bytes,
        })
    }

    pub async fn of(request: RequestBuilder) -> Self {
        Self::try_of(request).await.expect("an HTTP response")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .unwrap_or_else(|| panic!("no {name} in {:?}", self.headers))
            .to_str()
            .unwrap()
    }

    /// Asserts the status.
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// The field and the code of each validation error.
    pub fn refusals(&self) -> Vec<(&str, u64)> {
        let errors = self.json["validationErrors"]
            .as_array()
            .into_iter()
            .flatten();
        errors
            .map(|error| {
                (
                    error["field"].as_str().unwrap(),
                    error["code"].as_u64().unwrap(),
                )
            })
            .collect()
    }
}

impl std::fmt::Debug for Reply {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.status, self.text())
    }
}
