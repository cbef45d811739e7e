//! A route's answer, and the forms of an error.

use std::sync::Arc;

use bytes::Bytes;
use serde::Serialize;
use serde_json::json;
use sra_events::Block;
use sra_projector::{SyncToken, View};
use warp::http::{HeaderMap, HeaderValue, StatusCode};

use super::SharedBody;
use crate::{ApiError, Network};

const JSON: &str = "application/json; charset=utf-8";
/// Long enough for a node to be retried or a leader to be elected.
const RETRY_AFTER_SECONDS: u64 = 2;

/// A response before the shared conventions are applied.
pub(crate) struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The same body, if other requests get it too.
    pub shared: Option<Arc<SharedBody>>,
}

impl Reply {
    pub fn new(content_type: &'static str, body: impl Into<Bytes>) -> Self {
        let mut reply = Self {
            body: body.into(),
            ..Self::empty(200)
        };
        reply
            .headers
            .insert("content-type", HeaderValue::from_static(content_type));
        reply
    }

    pub fn empty(status: u16) -> Self {
        Self {
            status,
            headers: HeaderMap::with_capacity(24),
            body: Bytes::new(),
            shared: None,
        }
    }

    pub fn json(body: impl Into<Bytes>) -> Self {
        Self::new(JSON, body)
    }

    pub fn of(value: &impl Serialize) -> Self {
        serde_json::to_vec(value).map_or_else(|_| Self::empty(500), Self::json)
    }

    pub fn of_error(error: &ApiError, as_problem: bool) -> Self {
        let reply = if as_problem {
            let title = StatusCode::from_u16(error.status)
                .ok()
                .and_then(|status| status.canonical_reason());
            let mut problem = json!(error);
            for (name, value) in [
                ("type", json!("about:blank")),
                ("title", json!(title)),
                ("status", json!(error.status)),
            ] {
                problem[name] = value;
            }
            problem["detail"] = json!(error.to_string());
            Self::new("application/problem+json", problem.to_string())
        } else {
            Self::of(error)
        };
        match error.status {
            401 => reply.with("www-authenticate", "Bearer"),
            429 | 503 => reply.with("retry-after", RETRY_AFTER_SECONDS),
            _ => reply,
        }
        .with_status(error.status)
    }

    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        if let Ok(value) = HeaderValue::try_from(value.to_string()) {
            self.headers.insert(name, value);
        }
        self
    }

    /// Names the state that the answer is true at.
    pub fn at(self, network: &Network, view: &View) -> Self {
        self.at_moment(
            network,
            Moment {
                tip: view.tip(),
                token: view.token(),
            },
        )
    }

    pub fn at_moment(mut self, network: &Network, Moment { tip, token }: Moment) -> Self {
        if let Some(tip) = tip {
            self = self
                .with("x-block-number", tip.number)
                .with("x-block-hash", tip.hash);
        }
        self.with("x-sync-token", token)
            .with("x-stale-seconds", network.health.read().stale_seconds)
    }
}

/// What an answer says of its view, for a route that has still to wait and so lets the view go.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    tip: Option<Block>,
    token: SyncToken,
}

impl Moment {
    pub fn of(view: Arc<View>) -> Self {
        Self {
            tip: view.tip(),
            token: view.token(),
        }
    }
}
