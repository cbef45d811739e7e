//! One node's HTTP endpoint. Its URL goes no further than this file.

use std::time::Duration;

use parking_lot::Mutex;
use reqwest::{Client, Url};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::time::Instant;

use super::{NodeError, failure::Failure};

const MAX_RESPONSE_BYTES: usize = 32 << 20;
const MAX_MESSAGE_CHARS: usize = 200;
const FIRST_REST: Duration = Duration::from_millis(25);
const LONGEST_REST: Duration = Duration::from_secs(1);

pub(super) struct Endpoint {
    /// Its place among the HTTP URLs, from 1. Messages name it by this.
    pub number: usize,
    url: Url,
    client: Client,
    condition: Mutex<Condition>,
}

struct Condition {
    /// Forgotten after an outage, since another node may answer at the URL by then.
    network_id: Option<u64>,
    failures: u32,
    rests_until: Instant,
}

#[derive(Deserialize)]
struct Response {
    result: Option<Box<RawValue>>,
    error: Option<serde_json::Value>,
}

impl Endpoint {
    pub fn new(number: usize, url: &str, client: Client) -> Result<Self, NodeError> {
        let url = Url::parse(url.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            NodeError::Settings(format!("RPC URL {number} is not an http://, https://, ws:// or wss:// URL"))
        })?;
        Ok(Self {
            number,
            url,
            client,
            condition: Mutex::new(Condition { network_id: None, failures: 0, rests_until: Instant::now() }),
        })
    }

    pub fn rests_until(&self) -> Instant {
        self.condition.lock().rests_until
    }

    pub fn rest(&self) {
        let mut condition = self.condition.lock();
        let rest = FIRST_REST.saturating_mul(2u32.saturating_pow(condition.failures)).min(LONGEST_REST);
        *condition = Condition {
            network_id: None,
            failures: condition.failures.saturating_add(1),
            rests_until: Instant::now() + rest,
        };
    }

    pub fn note_success(&self) {
        self.condition.lock().failures = 0;
    }

    pub fn known_network(&self) -> Option<u64> {
        self.condition.lock().network_id
    }

    pub fn note_network(&self, network_id: u64) {
        self.condition.lock().network_id = Some(network_id);
    }

    pub async fn send(&self, body: String) -> Result<Box<RawValue>, Failure> {
        self.exchange(body).await.map_err(|cause| Failure(format!("node {}: {}", self.number, self.redact(&cause))))
    }

    async fn exchange(&self, body: String) -> Result<Box<RawValue>, String> {
        // The client's own error texts can quote the host.
        let transport = |error: reqwest::Error| match (error.is_connect(), error.is_timeout()) {
            (false, true) => "no answer in time".to_owned(),
            (true, _) => "unreachable: cannot connect (address, port or TLS)".to_owned(),
            (false, false) => "unreachable: the connection broke".to_owned(),
        };
        let request = self.client.post(self.url.clone()).header("content-type", "application/json").body(body);
        let (mut response, mut bytes) = (request.send().await.map_err(transport)?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(transport)? {
            if bytes.len() + chunk.len() > MAX_RESPONSE_BYTES {
                return Err("the response is too large".into());
            }
            bytes.extend_from_slice(&chunk);
        }
        match (response.status().as_u16(), serde_json::from_slice(&bytes)) {
            (429, _) => Err("HTTP 429".into()),
            (_, Ok(Response { error: Some(error), .. })) => {
                Err(error["message"].as_str().map_or_else(|| error.to_string(), Into::into))
            }
            (200, Ok(Response { result, .. })) => result.ok_or_else(|| "no such block".into()),
            (413, _) => Err("the request is too large".into()),
            (200, Err(_)) => Err("unreachable: the answer is not JSON-RPC".into()),
            (status, _) => Err(format!("unreachable: HTTP {status}")),
        }
    }

    /// Providers quote keys and hosts back in their errors.
    pub fn redact(&self, text: &str) -> String {
        let parts = self.url.as_str().split(['/', ':', '@', '?', '&', '=', '#']);
        let secrets = parts.skip(1).filter(|part| part.len() >= 4).chain(self.url.password());
        let mut text: String = text.chars().take(10 * MAX_MESSAGE_CHARS).collect();
        for secret in secrets {
            text = text.replace(secret, "…");
        }
        text.chars().map(|char| if char.is_control() { ' ' } else { char }).take(MAX_MESSAGE_CHARS).collect()
    }
}
