//! What happens to every request around its route: ids, rate limits, errors, caching, compression and CORS.

use std::{io::Write, panic::AssertUnwindSafe, sync::Arc, time::Instant};

use flate2::{Compression, write::GzEncoder};
use futures::FutureExt;
use sra_projector::unix_now_ms;
use warp::{
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header as names},
    reply::Response,
};
use xxhash_rust::xxh3::xxh3_64;

use super::{Reply, Request, header, limiter::Quota};
use crate::{
    ApiError, FieldError,
    app::App,
    error::INCORRECT_FORMAT,
    routes::{self, Access, Route},
    telemetry,
};

const TRACE_HEADERS: [&str; 2] = ["original-request-id", "x-flow-id"];
const MAX_TRACE_ID_BYTES: usize = 1023;
const MIN_GZIP_BYTES: usize = 1024;
const EXPOSED_HEADERS: &str = "ETag, Link, Location, Retry-After, Request-Id, Original-Request-Id, X-Flow-ID, X-Total-Count, \
    X-Block-Number, X-Block-Hash, X-Sync-Token, X-Stale-Seconds, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset";
const ALLOWED_HEADERS: &str = "Accept, Authorization, Content-Type, Content-Encoding, If-None-Match, Original-Request-Id, X-Flow-ID, X-Sync-Token";

static COMMON_HEADERS: [(HeaderName, HeaderValue); 4] = [
    (names::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*")),
    (names::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED_HEADERS)),
    (names::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
    (names::VARY, HeaderValue::from_static("Accept-Encoding")),
];

pub(super) async fn answer(app: Arc<App>, mut request: Request) -> Response {
    let (started, method, headers) = (Instant::now(), request.method.clone(), std::mem::take(&mut request.headers));
    let route =
        routes::find(request.path.as_str()).filter(|route| route.access == Access::Probe || !app.settings.probes_only);
    let mut quota = None;
    let result = AssertUnwindSafe(guard_and_run(&app, route, request, &headers, &mut quota)).catch_unwind().await;
    let mut reply = result.unwrap_or_else(|_| Err(ApiError::new(500, "internal error"))).unwrap_or_else(|error| {
        Reply::of_error(
            &error,
            header(&headers, "accept").is_some_and(|types| types.contains("application/problem+json")),
        )
    });
    if let Some(route) = route.filter(|_| reply.status == 405 || method == Method::OPTIONS) {
        reply = reply.with("allow", route.allowed_methods());
    }
    if let Some(Quota { limit, remaining, resets_at }) = quota {
        reply = reply
            .with("x-ratelimit-limit", limit)
            .with("x-ratelimit-remaining", remaining.unwrap_or(0))
            .with("x-ratelimit-reset", resets_at);
        if remaining.is_none() {
            reply = reply.with("retry-after", resets_at.saturating_sub(unix_now_ms() / 1000).max(1));
        }
    }
    if reply.status == 200 && method != Method::POST {
        reply = revalidate(reply, &headers);
    }
    reply = compress(reply, &headers);
    reply.headers.extend(COMMON_HEADERS.clone());

    let label = route.map_or(routes::UNKNOWN, |route| route.label);
    let reply = trace(reply, &headers, &method, label);
    telemetry::count_request(label, reply.status, started.elapsed());
    // hyper leaves the body out for HEAD.
    let mut response = Response::new(reply.body.into());
    *response.status_mut() = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    *response.headers_mut() = reply.headers;
    response
}

async fn guard_and_run(
    app: &Arc<App>,
    route: Option<&Route>,
    request: Request,
    headers: &HeaderMap,
    quota: &mut Option<Quota>,
) -> Result<Reply, ApiError> {
    if let Some(route) = route.filter(|_| request.method == Method::OPTIONS) {
        let reply = Reply::empty(204).with("access-control-allow-methods", route.allowed_methods());
        return Ok(reply.with("access-control-allow-headers", ALLOWED_HEADERS).with("access-control-max-age", 86_400));
    }
    let mut has_key = false;
    if route.is_none_or(|route| route.access != Access::Probe) {
        // A wrong key counts against the address, which limits guessing.
        let key = app.limiter.key(headers);
        let client = key.clone().ok().flatten().unwrap_or_else(|| app.limiter.address(request.peer, headers));
        *quota = app.limiter.charge(client, unix_now_ms() / 1000);
        if quota.as_ref().is_some_and(|quota| quota.remaining.is_none()) {
            return Err(ApiError::throttled());
        }
        has_key = key?.is_some();
    }
    let route = route.ok_or(ApiError::new(404, "no such route"))?;
    let handler = route
        .handler(&request.method)
        .ok_or_else(|| ApiError::new(405, format!("this route takes {}", route.allowed_methods())))?;
    if let Some(name) =
        TRACE_HEADERS.into_iter().find(|name| headers.contains_key(*name) && trace_id(headers, name).is_none())
    {
        return Err(FieldError::new(
            name,
            INCORRECT_FORMAT,
            format!("expected up to {MAX_TRACE_ID_BYTES} visible ASCII characters"),
        )
        .into());
    }
    if request.method == Method::POST
        && route.access == Access::Submit
        && app.settings.auth.require_key_to_post
        && !has_key
    {
        return Err(ApiError::new(401, "posting orders needs a bearer key"));
    }
    routes::run(app, route, handler, request, headers).await
}

fn trace_id<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    header(headers, name).filter(|id| id.len() <= MAX_TRACE_ID_BYTES && id.bytes().all(|byte| byte.is_ascii_graphic()))
}

/// Gives the reply its ids and logs it: by default only when it failed on our side or the client traces it.
fn trace(mut reply: Reply, headers: &HeaderMap, method: &Method, route: &str) -> Reply {
    let (request_id, status) = (format!("{:032x}", fastrand::u128(..)), reply.status);
    let ids @ [original_request_id, flow_id] = TRACE_HEADERS.map(|name| trace_id(headers, name));
    if ids.iter().any(Option::is_some) || (status >= 500 && route != "/readyz") {
        tracing::info!(%method, route, status, request_id, original_request_id, flow_id, "request");
    } else {
        tracing::debug!(%method, route, status, request_id, "request");
    }
    for (name, id) in TRACE_HEADERS.into_iter().zip(ids) {
        if let Some(id) = id {
            reply = reply.with(name, id);
        }
    }
    reply.with("request-id", request_id)
}

fn revalidate(mut reply: Reply, headers: &HeaderMap) -> Reply {
    // Weak, because the packed and the plain body share it.
    let tag = format!("W/\"{:016x}\"", xxh3_64(&reply.body));
    let mut known = header(headers, "if-none-match").into_iter().flat_map(|tags| tags.split(',')).map(str::trim);
    if known.any(|known| known == "*" || known.trim_start_matches("W/") == &tag[2..]) {
        (reply.status, reply.body) = (304, Default::default());
    }
    reply.with("etag", tag).with("cache-control", "no-cache")
}

fn compress(reply: Reply, headers: &HeaderMap) -> Reply {
    let wants_gzip = |coding: &str| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        name.trim().eq_ignore_ascii_case("gzip")
            && weight.trim().strip_prefix("q=").and_then(|q| q.parse().ok()) != Some(0.0)
    };
    if reply.body.len() < MIN_GZIP_BYTES
        || !header(headers, "accept-encoding").is_some_and(|codings| codings.split(',').any(wants_gzip))
    {
        return reply;
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    match encoder.write_all(&reply.body).and_then(|()| encoder.finish()) {
        Ok(packed) => Reply { body: packed.into(), ..reply }.with("content-encoding", "gzip"),
        Err(_) => reply,
    }
}
