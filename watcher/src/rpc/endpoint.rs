//! One node: what is known of it, and what its answers mean.

use std::{fmt::Display, sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::value::RawValue;
use sra_protocol::B256;
use tokio::time::Instant;

use super::{
    capabilities::Survey,
    error::{RpcError, RpcErrorKind},
    heads::HeadState,
    transport::{Transport, TransportAnswer, TransportError},
};

/// Only this much of a node's text is looked at.
const MAX_READ_CHARS: usize = 2_000;
const MAX_MESSAGE_CHARS: usize = 200;
const FIRST_REST: Duration = Duration::from_millis(25);
const LONGEST_REST: Duration = Duration::from_secs(1);

pub(crate) struct Endpoint {
    /// Its place among the HTTP URLs, from 1. Messages name it by this.
    pub number: usize,
    /// How it takes calls, once that has been tried.
    pub survey: Mutex<Option<Survey>>,
    /// The block that was last found on its chain.
    pub confirmed: Mutex<Option<B256>>,
    pub head_state: Mutex<HeadState>,
    transport: Arc<dyn Transport>,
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
    pub fn new(number: usize, transport: Arc<dyn Transport>) -> Self {
        Self {
            number,
            survey: Mutex::default(),
            confirmed: Mutex::default(),
            head_state: Mutex::default(),
            transport,
            condition: Mutex::new(Condition {
                network_id: None,
                failures: 0,
                rests_until: Instant::now(),
            }),
        }
    }

    pub fn rests_until(&self) -> Instant {
        self.condition.lock().rests_until
    }

    pub fn rest(&self) {
        let mut condition = self.condition.lock();
        let rest = FIRST_REST
            .saturating_mul(2u32.saturating_pow(condition.failures))
            .min(LONGEST_REST);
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

    /// Sends a request, and returns its result.
    pub async fn send(&self, body: String) -> Result<Box<RawValue>, RpcError> {
        let TransportAnswer { status, body } =
            self.transport.post(body).await.map_err(|error| {
                let kind = match error {
                    TransportError::CannotConnect | TransportError::Broken => {
                        RpcErrorKind::Unreachable
                    }
                    TransportError::Timeout => RpcErrorKind::Timeout,
                    TransportError::TooLarge | TransportError::BadGzip => RpcErrorKind::Other,
                };
                self.failure(kind, error)
            })?;
        Err(match (status, serde_json::from_slice(&body)) {
            (429, _) => self.failure(RpcErrorKind::RateLimited, "HTTP 429"),
            (
                _,
                Ok(Response {
                    error: Some(error), ..
                }),
            ) => {
                let message = error["message"]
                    .as_str()
                    .map_or_else(|| error.to_string(), Into::into);
                let message = String::from_iter(message.chars().take(MAX_READ_CHARS));
                self.failure(
                    RpcErrorKind::of_answer(status, &message),
                    self.redact(&message),
                )
            }
            (
                200,
                Ok(Response {
                    result: Some(result),
                    ..
                }),
            ) => return Ok(result),
            (200, Ok(_)) => self.failure(RpcErrorKind::MissingBlock, "no such block"),
            (200, Err(_)) => self.failure(
                RpcErrorKind::Unavailable,
                "unreachable: the answer is not JSON-RPC",
            ),
            (413, _) => self.failure(RpcErrorKind::Other, "the request is too large"),
            (401 | 403, _) => {
                let page = String::from_utf8_lossy(&body);
                let cause = format!(
                    "it turns us away with HTTP {status} ({})",
                    advice_for(&page)
                );
                self.failure(
                    RpcErrorKind::TurnedAway,
                    format_args!("{cause}: {}", self.redact(page.trim())),
                )
            }
            (400..500, _) => self.failure(
                RpcErrorKind::TurnedAway,
                format_args!("unreachable: HTTP {status}"),
            ),
            _ => self.failure(
                RpcErrorKind::Unavailable,
                format_args!("unreachable: HTTP {status}"),
            ),
        })
    }

    /// A failure that names this node. `cause` must hold no part of a URL.
    pub fn failure(&self, kind: RpcErrorKind, cause: impl Display) -> RpcError {
        RpcError::new(kind, format!("node {}: {cause}", self.number))
    }

    /// Makes a node's text fit for a log. Providers quote keys and hosts back in their errors.
    pub fn redact(&self, text: &str) -> String {
        let text = self
            .transport
            .redact(&String::from_iter(text.chars().take(MAX_READ_CHARS)));
        text.chars()
            .map(|char| if char.is_control() { ' ' } else { char })
            .take(MAX_MESSAGE_CHARS)
            .collect()
    }
}

/// What to change when a node answers HTTP 401 or 403 with this page.
fn advice_for(page: &str) -> &'static str {
    if page.contains("invalid host") {
        "add the URL's host name to geth's --http.vhosts"
    } else {
        "check the key or the password in its URL"
    }
}
