//! Gives each response an id, echoes the ids by which a client traces it, and logs it.

use warp::http::HeaderMap;

use super::request::Request;
use crate::{
    error::{FieldError, INCORRECT_FORMAT},
    http::{Reply, header},
};

const ORIGINAL_REQUEST_ID: &str = "original-request-id";
const FLOW_ID: &str = "x-flow-id";
const MAX_TRACE_ID_BYTES: usize = 1023;

/// Fails if the client has sent a trace id that is not fit to be echoed and logged.
pub(super) fn check_trace_ids(headers: &HeaderMap) -> Result<(), FieldError> {
    for name in [ORIGINAL_REQUEST_ID, FLOW_ID] {
        if headers.contains_key(name) && trace_id(headers, name).is_none() {
            let reason = format!("expected up to {MAX_TRACE_ID_BYTES} visible ASCII characters");
            return Err(FieldError::new(name, INCORRECT_FORMAT, reason));
        }
    }
    Ok(())
}

/// Returns the trace id in the header `name`, if it is there and well formed.
fn trace_id<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let id = header(headers, name)?;
    let is_visible_ascii = id.bytes().all(|byte| byte.is_ascii_graphic());
    (is_visible_ascii && id.len() <= MAX_TRACE_ID_BYTES).then_some(id)
}

/// Adds the ids to `reply`, and logs the request under the label `route`.
///
/// At the default level, a request is logged only if the client traces it or the relayer has
/// failed.
pub(super) fn add_ids_and_log(mut reply: Reply, request: &Request, route: &str) -> Reply {
    let request_id = format!("{:032x}", fastrand::u128(..));
    let original_request_id = trace_id(&request.headers, ORIGINAL_REQUEST_ID);
    let flow_id = trace_id(&request.headers, FLOW_ID);

    let method = &request.method;
    let status = reply.status.as_u16();
    let is_traced = original_request_id.is_some() || flow_id.is_some();
    // A 503 from `/readyz` is an ordinary answer, which a load balancer asks for again and again.
    let has_failed = reply.status.is_server_error() && route != "/readyz";
    if is_traced || has_failed {
        tracing::info!(%method, route, status, request_id, original_request_id, flow_id, "request");
    } else {
        tracing::debug!(%method, route, status, request_id, "request");
    }

    if let Some(id) = original_request_id {
        reply = reply.with_header(ORIGINAL_REQUEST_ID, id);
    }
    if let Some(id) = flow_id {
        reply = reply.with_header(FLOW_ID, id);
    }
    reply.with_header("request-id", request_id)
}
