//! What a handler answers, before the middleware adds the headers that every response has.

use std::sync::Arc;

use bytes::Bytes;
use serde::Serialize;
use sra_events::Block;
use sra_projector::{SyncToken, View};
use warp::{
    http::{HeaderMap, HeaderValue, StatusCode},
    reply::Response,
};

use super::shared_body::SharedBody;
use crate::network::Network;

const JSON: &str = "application/json; charset=utf-8";
/// This is room for all the headers of a response, so that the map need not grow.
const HEADER_CAPACITY: usize = 24;

/// A response whose body is in memory.
pub(crate) struct Reply {
    /// The HTTP status.
    pub status: StatusCode,
    /// The headers that have been set so far.
    pub headers: HeaderMap,
    /// The body, which the middleware may replace with its gzip form.
    pub body: Bytes,
    /// The reply's body with its ETag and its gzip form, if other requests get it too.
    pub shared: Option<Arc<SharedBody>>,
}

impl Reply {
    /// Makes a reply with no body.
    pub fn empty(status: StatusCode) -> Self {
        Self {
            status,
            headers: HeaderMap::with_capacity(HEADER_CAPACITY),
            body: Bytes::new(),
            shared: None,
        }
    }

    /// Makes a 200 with a body of any type.
    pub fn new(content_type: &'static str, body: impl Into<Bytes>) -> Self {
        let mut reply = Self::empty(StatusCode::OK);
        reply.body = body.into();
        reply
            .headers
            .insert("content-type", HeaderValue::from_static(content_type));
        reply
    }

    /// Makes a 200 with `answer` as JSON.
    pub fn json(answer: &impl Serialize) -> Self {
        match serde_json::to_vec(answer) {
            Ok(json) => Self::raw_json(json),
            Err(_) => Self::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }

    /// Makes a 200 with a body that is JSON already.
    pub fn raw_json(json: impl Into<Bytes>) -> Self {
        Self::new(JSON, json)
    }

    /// Replaces the status.
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Sets a header. A value that a header cannot hold is left out.
    pub fn with_header(mut self, name: &'static str, value: impl ToString) -> Self {
        if let Ok(value) = HeaderValue::try_from(value.to_string()) {
            self.headers.insert(name, value);
        }
        self
    }

    /// Sets the headers that say what the response reflects: the last block that `view` has
    /// processed, its sync token, and how stale it may be.
    pub fn with_block_headers(self, network: &Network, view: &View) -> Self {
        self.with_block_headers_at(network, ViewPosition::of(view))
    }

    /// Sets the headers of [`Reply::with_block_headers`], for a handler that no longer holds its
    /// view.
    pub fn with_block_headers_at(mut self, network: &Network, position: ViewPosition) -> Self {
        if let Some(tip) = position.tip {
            self = self
                .with_header("x-block-number", tip.number)
                .with_header("x-block-hash", tip.hash);
        }
        let stale_seconds = network.health.read().stale_seconds;
        self.with_header("x-sync-token", position.token)
            .with_header("x-stale-seconds", stale_seconds)
    }

    /// Turns the reply into what warp sends. For a HEAD request, hyper leaves the body out.
    pub fn into_response(self) -> Response {
        let mut response = Response::new(self.body.into());
        *response.status_mut() = self.status;
        *response.headers_mut() = self.headers;
        response
    }
}

/// The last block that a view has processed (its tip), and the view's sync token.
///
/// A handler keeps this and drops its view before a long wait, because an old view keeps superseded
/// data in memory.
#[derive(Clone, Copy)]
pub(crate) struct ViewPosition {
    tip: Option<Block>,
    token: SyncToken,
}

impl ViewPosition {
    /// Returns the position of `view`.
    pub fn of(view: &View) -> Self {
        Self {
            tip: view.tip(),
            token: view.token(),
        }
    }
}
