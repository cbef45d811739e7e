//! The steps that every request goes through, before and after its handler.

use std::{panic::AssertUnwindSafe, sync::Arc};

use futures::{FutureExt, future::BoxFuture};
use sra_projector::unix_now_ms;
use warp::{
    http::{HeaderName, HeaderValue, Method, StatusCode, header},
    reply::Response,
};

use super::{
    compression::prepare_body,
    cors,
    error_reply::error_reply,
    gate,
    request::Request,
    request_ids,
    route::{Access, Route},
};
use crate::{
    error::{ApiError, RequestError},
    http::Reply,
    limits::Quota,
    telemetry,
};

/// The headers that every response has, apart from those of CORS.
static COMMON_HEADERS: [(HeaderName, HeaderValue); 2] = [
    (
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    ),
    (header::VARY, HeaderValue::from_static("Accept-Encoding")),
];

/// What the routing has found for a request.
enum Target {
    /// An endpoint takes the request. Its handler does nothing until this future is polled.
    Handler(BoxFuture<'static, Result<Reply, ApiError>>),
    /// The path has endpoints, and none of them takes the request's method.
    OtherMethods {
        /// The methods that the path takes, as in an `Allow` header.
        allowed: &'static str,
    },
    /// The path has no endpoint.
    NotFound,
}

/// Answers a request with `handler`, which runs only if the request passes the middleware's checks.
pub(crate) async fn respond<Handling>(
    request: Arc<Request>,
    handler: impl FnOnce(Arc<Request>) -> Handling,
) -> Response
where
    Handling: Future<Output = Result<Reply, ApiError>> + Send + 'static,
{
    let handling = handler(request.clone()).boxed();
    run(&request, Target::Handler(handling)).await
}

/// Answers a request whose path takes only the `allowed` methods: with a 405, or with a CORS
/// preflight answer if the method is OPTIONS.
pub(crate) async fn respond_to_other_method(request: &Request, allowed: &'static str) -> Response {
    run(request, Target::OtherMethods { allowed }).await
}

/// Answers a request whose path has no endpoint.
pub(crate) async fn respond_not_found(request: &Request) -> Response {
    run(request, Target::NotFound).await
}

/// Takes a request through the steps that the module `middleware` lists. Errors and panics become
/// replies, so every response gets the same headers and is counted in the metrics.
async fn run(request: &Request, mut target: Target) -> Response {
    let app = &request.app;

    // A route that this process does not serve looks like one that does not exist.
    let mut route = request.route;
    if !gate::is_served(app, route.access) {
        route = Route::unknown();
        target = Target::NotFound;
    }
    let allowed_methods = match target {
        Target::OtherMethods { allowed } => Some(allowed),
        _ => None,
    };

    // Health checks and CORS preflights are free, and any other request counts against the limit.
    let is_preflight = request.method == Method::OPTIONS && allowed_methods.is_some();
    let is_free = is_preflight || route.access == Access::HealthCheck;
    let rate_check = if is_free {
        Ok(())
    } else {
        app.charge_or_refuse(&request.caller, 1)
    };
    let is_rate_limited = rate_check.is_err();

    // A request with a wrong key gets a 401, or a 429 once its address is past the limit.
    let result = if let Err(error) = rate_check {
        Err(error)
    } else if !is_free && let Some(error) = &request.key_error {
        Err(error.clone())
    } else {
        let caught = AssertUnwindSafe(dispatch(request, target)).catch_unwind();
        caught
            .await
            .unwrap_or_else(|_panic| Err(RequestError::Internal.into()))
    };
    let mut reply = result.unwrap_or_else(|error| error_reply(&error, &request.headers));

    if let Some(allowed) = allowed_methods
        && (is_preflight || reply.status == StatusCode::METHOD_NOT_ALLOWED)
    {
        reply = reply.with_header("allow", allowed);
    }
    // The handler may have charged for more requests, so the quota is read only now.
    if !is_free && let Some(quota) = app.quota_of(&request.caller) {
        reply = with_quota_headers(reply, quota, is_rate_limited);
    }
    reply.headers.extend(cors::HEADERS.clone());
    reply.headers.extend(COMMON_HEADERS.clone());
    let reply = request_ids::add_ids_and_log(reply, request, route.label);

    let elapsed = request.started.elapsed();
    telemetry::count_request(route.label, reply.status.as_u16(), elapsed);
    reply.into_response()
}

/// Gets the reply from the request's target, and then adds its ETag and compresses its body.
async fn dispatch(request: &Request, target: Target) -> Result<Reply, ApiError> {
    let Request {
        app,
        caller,
        method,
        headers,
        ..
    } = request;

    let reply = match target {
        Target::Handler(handling) => {
            request_ids::check_trace_ids(headers)?;
            gate::check_access(app, request.route.access, caller)?;
            handling.await?
        }
        Target::OtherMethods { allowed } if method == Method::OPTIONS => cors::preflight(allowed),
        Target::OtherMethods { allowed } => {
            return Err(RequestError::MethodNotAllowed { allowed }.into());
        }
        Target::NotFound => return Err(RequestError::RouteNotFound.into()),
    };
    prepare_body(app, caller, reply, method, headers).await
}

/// Tells the client what is left of its rate limit, and if nothing is, when to try again.
fn with_quota_headers(reply: Reply, quota: Quota, is_rate_limited: bool) -> Reply {
    let reply = reply
        .with_header("x-ratelimit-limit", quota.limit)
        .with_header("x-ratelimit-remaining", quota.remaining())
        .with_header("x-ratelimit-reset", quota.resets_at);
    if !is_rate_limited {
        return reply;
    }

    let seconds_to_reset = quota.resets_at.saturating_sub(unix_now_ms() / 1000);
    reply.with_header("retry-after", seconds_to_reset.max(1))
}
