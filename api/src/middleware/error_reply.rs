//! Turns an error into a reply: in SRA's format, or as a problem document if the client asks for
//! one.

use serde::Serialize;
use utoipa::ToSchema;
use warp::http::{HeaderMap, StatusCode};

use crate::{
    error::{ApiError, FieldError},
    http::{Reply, header},
};

/// The media type of a [`Problem`].
pub(crate) const PROBLEM_JSON: &str = "application/problem+json";
/// This is long enough for a node to be retried or a leader to be elected.
const RETRY_AFTER_SECONDS: u64 = 2;

/// An error as a problem document, for a client that accepts `application/problem+json`. It has the
/// fields of the SRA error too.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Problem<'a> {
    /// The SRA error's `code`.
    code: u16,
    /// The reason and every validation error, in one line.
    detail: String,
    /// The SRA error's `reason`.
    reason: &'a str,
    /// The HTTP status.
    status: u16,
    /// The name of the HTTP status.
    title: &'static str,
    /// The problem's type, which is always `about:blank`.
    r#type: &'static str,
    /// One error for each bad field, if the request failed its validation.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(value_type = Vec<FieldError>)]
    validation_errors: Vec<ProblemField<'a>>,
}

/// A [`FieldError`] with its members in the order that a problem document has them.
#[derive(Serialize)]
struct ProblemField<'a> {
    code: u16,
    field: &'a str,
    reason: &'a str,
}

impl<'a> Problem<'a> {
    fn new(error: &'a ApiError, status: StatusCode) -> Self {
        let problem_field = |error: &'a FieldError| ProblemField {
            code: error.code,
            field: &error.field,
            reason: &error.reason,
        };
        Self {
            code: error.code,
            detail: error.to_string(),
            reason: &error.reason,
            status: error.status,
            title: status.canonical_reason().unwrap_or_default(),
            r#type: "about:blank",
            validation_errors: error.validation_errors.iter().map(problem_field).collect(),
        }
    }
}

/// Returns the reply that tells the sender of `request_headers` about `error`.
pub(super) fn error_reply(error: &ApiError, request_headers: &HeaderMap) -> Reply {
    let status = StatusCode::from_u16(error.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let accepted_types = header(request_headers, "accept").unwrap_or("");

    let reply = if accepted_types.contains(PROBLEM_JSON) {
        let json = serde_json::to_vec(&Problem::new(error, status)).unwrap_or_default();
        Reply::new(PROBLEM_JSON, json)
    } else {
        Reply::json(error)
    };
    let reply = reply.with_status(status);

    match status {
        StatusCode::UNAUTHORIZED => reply.with_header("www-authenticate", "Bearer"),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
            reply.with_header("retry-after", RETRY_AFTER_SECONDS)
        }
        _ => reply,
    }
}
