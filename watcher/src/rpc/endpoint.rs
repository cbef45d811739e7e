//! One node: what is known of it, and what its answers mean.

use std::{fmt::Display, sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, value::RawValue};
use sra_protocol::B256;
use tokio::time::Instant;

use super::{
    capabilities::DetectedCapabilities,
    error::{RpcError, RpcErrorKind},
    head_state::HeadState,
    transport::{Transport, TransportError, TransportResponse},
};

/// Only this much of a node's text is looked at.
const MAX_READ_CHARS: usize = 2_000;

/// Only this much of a node's text goes into an error or the diagnostics.
const MAX_QUOTED_CHARS: usize = 200;

/// The first pause of the exponential backoff after a node's failure. It doubles with each further
/// failure in a row.
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

/// The node behind one HTTP URL.
pub(super) struct Endpoint {
    /// The node's place among the HTTP URLs, counted from 1. Messages name it by this, never by its
    /// URL.
    pub number: usize,
    /// How it takes calls, once that has been tried.
    pub capabilities: Mutex<Option<DetectedCapabilities>>,
    /// Held while its capabilities are detected, so that concurrent callers share one detection.
    pub detection_lock: tokio::sync::Mutex<()>,
    /// The hash of the block that was last found on its chain.
    pub confirmed_block: Mutex<Option<B256>>,
    /// What earlier polls have shown of its head.
    pub head_state: Mutex<HeadState>,
    transport: Arc<dyn Transport>,
    health: Mutex<Health>,
}

struct Health {
    /// The network that the node named. It is forgotten after an outage, since another node may
    /// answer at the URL by then.
    network_id: Option<u64>,
    failures_in_a_row: u32,
    backoff_until: Instant,
}

/// The body of a JSON-RPC response. A `result` of `null` is read as `None`.
#[derive(Deserialize)]
struct JsonRpcResponse {
    result: Option<Box<RawValue>>,
    error: Option<Value>,
}

impl Endpoint {
    /// Creates the endpoint of a node about which nothing is known yet.
    pub fn new(number: usize, transport: Arc<dyn Transport>) -> Self {
        Self {
            number,
            capabilities: Mutex::default(),
            detection_lock: tokio::sync::Mutex::default(),
            confirmed_block: Mutex::default(),
            head_state: Mutex::default(),
            transport,
            health: Mutex::new(Health {
                network_id: None,
                failures_in_a_row: 0,
                backoff_until: Instant::now(),
            }),
        }
    }

    /// Returns when the node may be asked again. For a healthy node that is in the past.
    pub fn backoff_until(&self) -> Instant {
        self.health.lock().backoff_until
    }

    /// Gives the node a pause after a failure, and makes it name its network again afterwards.
    pub fn back_off(&self) {
        let mut health = self.health.lock();
        let factor = 2u32.saturating_pow(health.failures_in_a_row);
        let pause = FIRST_BACKOFF.saturating_mul(factor).min(MAX_BACKOFF);

        health.network_id = None;
        health.failures_in_a_row = health.failures_in_a_row.saturating_add(1);
        health.backoff_until = Instant::now() + pause;
    }

    /// Notes that a request has succeeded, so that the next backoff is short again.
    pub fn note_success(&self) {
        self.health.lock().failures_in_a_row = 0;
    }

    /// Returns the network that the node has named since its last outage.
    pub fn known_network(&self) -> Option<u64> {
        self.health.lock().network_id
    }

    /// Notes the network that the node has named.
    pub fn note_network(&self, network_id: u64) {
        self.health.lock().network_id = Some(network_id);
    }

    /// Sends the body of a JSON-RPC request, and returns the response's `result`.
    pub async fn send(&self, body: String) -> Result<Box<RawValue>, RpcError> {
        match self.transport.post(body).await {
            Ok(answer) => self.parse_answer(answer),
            Err(error) => Err(self.transport_error(error)),
        }
    }

    fn parse_answer(&self, answer: TransportResponse) -> Result<Box<RawValue>, RpcError> {
        let TransportResponse { status, body } = answer;
        if status == 429 {
            return Err(self.error(RpcErrorKind::RateLimited, "HTTP 429"));
        }

        // A JSON-RPC error says more than the status, and providers send one with any status.
        let response = serde_json::from_slice::<JsonRpcResponse>(&body);
        if let Ok(response) = &response
            && let Some(error) = &response.error
        {
            return Err(self.json_rpc_error(status, error));
        }
        if status != 200 {
            return Err(self.http_error(status, &body));
        }

        let Ok(response) = response else {
            let cause = "unreachable: the answer is not JSON-RPC";
            return Err(self.error(RpcErrorKind::Unavailable, cause));
        };
        // A node answers `null` when it is asked for a block that it does not have.
        response
            .result
            .ok_or_else(|| self.error(RpcErrorKind::MissingBlock, "no such block"))
    }

    fn transport_error(&self, error: TransportError) -> RpcError {
        let kind = match error {
            TransportError::CannotConnect | TransportError::Broken => RpcErrorKind::Unreachable,
            TransportError::Timeout => RpcErrorKind::Timeout,
            TransportError::TooLarge | TransportError::BadGzip => RpcErrorKind::Other,
        };
        self.error(kind, error)
    }

    fn json_rpc_error(&self, status: u16, error: &Value) -> RpcError {
        let message = match error["message"].as_str() {
            Some(message) => readable_start(message),
            None => readable_start(&error.to_string()),
        };
        let kind = RpcErrorKind::classify(status, &message);
        self.error(kind, self.redact(&message))
    }

    /// Returns the error for a status other than 200 that came with no JSON-RPC error.
    fn http_error(&self, status: u16, body: &[u8]) -> RpcError {
        match status {
            413 => self.error(RpcErrorKind::Other, "the request is too large"),
            401 | 403 => {
                let page = String::from_utf8_lossy(body);
                let advice = advice_for_denied_access(&page);
                let quoted = self.redact(page.trim());
                let cause = format!("it turns us away with HTTP {status} ({advice}): {quoted}");
                self.error(RpcErrorKind::TurnedAway, cause)
            }
            400..500 => self.error(
                RpcErrorKind::TurnedAway,
                format_args!("unreachable: HTTP {status}"),
            ),
            _ => self.error(
                RpcErrorKind::Unavailable,
                format_args!("unreachable: HTTP {status}"),
            ),
        }
    }

    /// Creates an error that names this node. `cause` must hold no part of a URL.
    pub fn error(&self, kind: RpcErrorKind, cause: impl Display) -> RpcError {
        RpcError::new(kind, format!("node {}: {cause}", self.number))
    }

    /// Makes a node's text safe for the diagnostics. Providers quote keys and hosts back in their
    /// errors.
    pub fn redact(&self, text: &str) -> String {
        let without_secrets = self.transport.redact(&readable_start(text));
        without_secrets
            .chars()
            .map(|char| if char.is_control() { ' ' } else { char })
            .take(MAX_QUOTED_CHARS)
            .collect()
    }
}

/// Returns the part of a node's text that is looked at.
fn readable_start(text: &str) -> String {
    text.chars().take(MAX_READ_CHARS).collect()
}

/// Returns what the operator should change when a node answers HTTP 401 or 403 with this page.
fn advice_for_denied_access(page: &str) -> &'static str {
    if page.contains("invalid host") {
        "add the URL's host name to geth's --http.vhosts"
    } else {
        "check the key or the password in its URL"
    }
}
