//! What happens to every request around its route: ids, rate limits, errors, caching, compression and CORS.

mod compression;
mod gate;

use std::{panic::AssertUnwindSafe, sync::Arc, time::Instant};

use futures::FutureExt;
use sra_projector::unix_now_ms;
use warp::{
    http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header as names},
    reply::Response,
};

use self::compression::prepare_body;
use crate::{
    ApiError, FieldError,
    app::App,
    error::INCORRECT_FORMAT,
    http::{Reply, Request, header},
    limits::{Caller, Quota},
    routes::{self, Access, Route},
    telemetry,
};

const TRACE_HEADERS: [&str; 2] = ["original-request-id", "x-flow-id"];
const MAX_TRACE_ID_BYTES: usize = 1023;
const EXPOSED_HEADERS: &str = "ETag, Link, Location, Retry-After, Request-Id, Original-Request-Id, X-Flow-ID, X-Total-Count, \
    X-Block-Number, X-Block-Hash, X-Sync-Token, X-Stale-Seconds, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset";
const ALLOWED_HEADERS: &str = "Accept, Authorization, Content-Type, Content-Encoding, If-None-Match, Original-Request-Id, X-Flow-ID, X-Sync-Token";

static COMMON_HEADERS: [(HeaderName, HeaderValue); 4] = [
    (
        names::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    ),
    (
        names::ACCESS_CONTROL_EXPOSE_HEADERS,
        HeaderValue::from_static(EXPOSED_HEADERS),
    ),
    (
        names::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    ),
    (names::VARY, HeaderValue::from_static("Accept-Encoding")),
];

pub(crate) async fn answer(app: Arc<App>, mut request: Request) -> Response {
    let started = Instant::now();
    let method = request.method.clone();
    let headers = std::mem::take(&mut request.headers);
    let route = routes::find(request.path.as_str()).filter(|route| gate::is_served(&app, route));
    let (caller, key_check) = gate::identify(&app, request.peer.address, &headers);
    let is_free =
        route.is_some_and(|route| route.access == Access::Probe || method == Method::OPTIONS);
    let quota = if is_free {
        None
    } else {
        app.charge(&caller, 1)
    };
    let is_over_quota = quota.is_some_and(|quota| quota.is_exceeded());

    let running = async {
        match key_check {
            _ if is_over_quota => return Err(ApiError::throttled()),
            Err(error) if !is_free => return Err(error),
            _ => {}
        }
        let reply = run(&app, route, request, &headers, &caller).await?;
        prepare_body(&app, &caller, reply, &method, &headers).await
    };
    let outcome = AssertUnwindSafe(running)
        .catch_unwind()
        .await
        .unwrap_or_else(|_| Err(ApiError::internal()));
    let mut reply = outcome.unwrap_or_else(|error| {
        let as_problem = header(&headers, "accept")
            .is_some_and(|types| types.contains("application/problem+json"));
        Reply::of_error(&error, as_problem)
    });
    if let Some(route) = route.filter(|_| reply.status == 405 || method == Method::OPTIONS) {
        reply = reply.with("allow", route.allowed_methods());
    }
    // A route may have charged more.
    if let Some(quota) = quota.and_then(|_| app.charge(&caller, 0)) {
        reply = with_quota(reply, quota, is_over_quota);
    }
    reply.headers.extend(COMMON_HEADERS.clone());

    let label = route.map_or(routes::UNKNOWN, |route| route.label);
    let reply = trace(reply, &headers, &method, label);
    telemetry::count_request(label, reply.status, started.elapsed());
    // hyper leaves the body out for HEAD.
    let mut response = Response::new(reply.body.into());
    *response.status_mut() =
        StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    *response.headers_mut() = reply.headers;
    response
}

async fn run(
    app: &Arc<App>,
    route: Option<&Route>,
    request: Request,
    headers: &HeaderMap,
    caller: &Caller,
) -> Result<Reply, ApiError> {
    let route = route.ok_or(ApiError::new(404, "no such route"))?;
    if request.method == Method::OPTIONS {
        let reply = Reply::empty(204).with("access-control-allow-methods", route.allowed_methods());
        return Ok(reply
            .with("access-control-allow-headers", ALLOWED_HEADERS)
            .with("access-control-max-age", 86_400));
    }
    let wrong_method =
        || ApiError::new(405, format!("this route takes {}", route.allowed_methods()));
    let handler = route.handler(&request.method).ok_or_else(wrong_method)?;
    let is_malformed =
        |name: &&str| headers.contains_key(*name) && trace_id(headers, name).is_none();
    if let Some(name) = TRACE_HEADERS.into_iter().find(is_malformed) {
        let reason = format!("expected up to {MAX_TRACE_ID_BYTES} visible ASCII characters");
        return Err(FieldError::new(name, INCORRECT_FORMAT, reason).into());
    }
    gate::check_access(app, route, &request.method, caller)?;
    routes::run(app, route, handler, request, (headers, *caller)).await
}

fn with_quota(
    reply: Reply,
    Quota {
        limit,
        remaining,
        resets_at,
    }: Quota,
    is_refused: bool,
) -> Reply {
    let reply = reply
        .with("x-ratelimit-limit", limit)
        .with("x-ratelimit-remaining", remaining.unwrap_or(0))
        .with("x-ratelimit-reset", resets_at);
    if is_refused {
        reply.with(
            "retry-after",
            resets_at.saturating_sub(unix_now_ms() / 1000).max(1),
        )
    } else {
        reply
    }
}

fn trace_id<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    header(headers, name).filter(|id| {
        id.len() <= MAX_TRACE_ID_BYTES && id.bytes().all(|byte| byte.is_ascii_graphic())
    })
}

/// Gives the reply its ids and logs it: by default only when it failed on our side or the client traces it.
fn trace(mut reply: Reply, headers: &HeaderMap, method: &Method, route: &str) -> Reply {
    let request_id = format!("{:032x}", fastrand::u128(..));
    let status = reply.status;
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
