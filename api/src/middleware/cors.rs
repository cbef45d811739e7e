//! The headers that let a page on any origin use the API.

use warp::http::{HeaderName, HeaderValue, StatusCode, header};

use crate::http::Reply;

const EXPOSED_HEADERS: &str = "ETag, Link, Location, Retry-After, Request-Id, Original-Request-Id, \
    X-Flow-ID, X-Total-Count, X-Block-Number, X-Block-Hash, X-Sync-Token, X-Stale-Seconds, \
    X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset";
const ALLOWED_HEADERS: &str = "Accept, Authorization, Content-Type, Content-Encoding, \
    If-None-Match, Original-Request-Id, X-Flow-ID, X-Sync-Token";
/// How long a browser may remember the answer to a preflight request.
const PREFLIGHT_MAX_AGE_SECONDS: u32 = 86_400;

/// The CORS headers of every response.
pub(super) static HEADERS: [(HeaderName, HeaderValue); 2] = [
    (
        header::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    ),
    (
        header::ACCESS_CONTROL_EXPOSE_HEADERS,
        HeaderValue::from_static(EXPOSED_HEADERS),
    ),
];

/// Answers the OPTIONS request that a browser sends before it makes a cross-origin request.
pub(super) fn preflight(allowed_methods: &str) -> Reply {
    Reply::empty(StatusCode::NO_CONTENT)
        .with_header("access-control-allow-methods", allowed_methods)
        .with_header("access-control-allow-headers", ALLOWED_HEADERS)
        .with_header("access-control-max-age", PREFLIGHT_MAX_AGE_SECONDS)
}
