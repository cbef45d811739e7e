//! One node's HTTP endpoint. Its URL goes no further than this file.

use std::{io::Read, time::Duration};

use parking_lot::Mutex;
use reqwest::{Client, Url};
use serde::Deserialize;
use serde_json::value::RawValue;
use sra_protocol::B256;
use tokio::time::Instant;

use super::{NodeError, abilities::Abilities, failure::Failure, heads::Sightings};

const MAX_RESPONSE_BYTES: usize = 32 << 20;
const MAX_MESSAGE_CHARS: usize = 200;
const FIRST_REST: Duration = Duration::from_millis(25);
const LONGEST_REST: Duration = Duration::from_secs(1);

pub(super) struct Endpoint {
    /// Its place among the HTTP URLs, from 1. Messages name it by this.
    pub number: usize,
    /// With the time at which they were found out.
    pub abilities: Mutex<Option<(Abilities, Instant)>>,
    /// The block that was last found on its chain.
    pub confirmed: Mutex<Option<B256>>,
    pub sightings: Mutex<Sightings>,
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
            abilities: Mutex::default(),
            confirmed: Mutex::default(),
            sightings: Mutex::default(),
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
        let request = self.client.post(self.url.clone()).header("content-type", "application/json");
        let request = request.header("accept-encoding", "gzip").body(body);
        let (mut response, mut bytes) = (request.send().await.map_err(transport)?, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(transport)? {
            if bytes.len() + chunk.len() > MAX_RESPONSE_BYTES {
                return Err("the response is too large".into());
            }
            bytes.extend_from_slice(&chunk);
        }
        if response.headers().get("content-encoding").is_some_and(|coding| coding == "gzip") {
            bytes = unpack(&bytes)?;
        }
        match (response.status().as_u16(), serde_json::from_slice(&bytes)) {
            (429, _) => Err("HTTP 429".into()),
            (_, Ok(Response { error: Some(error), .. })) => {
                Err(error["message"].as_str().map_or_else(|| error.to_string(), Into::into))
            }
            (200, Ok(Response { result, .. })) => result.ok_or_else(|| "no such block".into()),
            (413, _) => Err("the request is too large".into()),
            (200, Err(_)) => Err("unreachable: the answer is not JSON-RPC".into()),
            (status @ (401 | 403), _) => Err(turned_away(status, &String::from_utf8_lossy(&bytes))),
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

fn unpack(packed: &[u8]) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match flate2::read::GzDecoder::new(packed).take(MAX_RESPONSE_BYTES as u64 + 1).read_to_end(&mut bytes) {
        Ok(..=MAX_RESPONSE_BYTES) => Ok(bytes),
        Ok(_) => Err("the response is too large".into()),
        Err(_) => Err("the answer is not the gzip that it claims to be".into()),
    }
}

fn turned_away(status: u16, body: &str) -> String {
    let advice = if body.contains("invalid host") {
        "add the URL's host name to geth's --http.vhosts"
    } else {
        "check the key or the password in its URL"
    };
    format!("it turns us away with HTTP {status} ({advice}): {}", body.trim())
}
