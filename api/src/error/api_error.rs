//! An error as a client receives it.

use std::{borrow::Cow, fmt};

use serde::Serialize;
use utoipa::ToSchema;
use warp::http::StatusCode;

use super::{field_error::FieldError, refusal::Refusal};

/// The answer to a request that has failed. It serializes to the SRA error format:
///
/// ```json
/// {
///   "code": 100,
///   "reason": "Validation failed",
///   "validationErrors": [{ "field": "salt", "code": 1000, "reason": "this field is required" }]
/// }
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Error, description = "An error, in the format of SRA.")]
pub struct ApiError {
    /// The HTTP status of the response. It is not part of the body.
    #[serde(skip)]
    pub status: u16,
    /// An SRA general code: 100 validation failed, 101 malformed JSON, 102 submission disabled, 103
    /// throttled. Where SRA has none, it is the HTTP status.
    pub code: u16,
    /// What went wrong, in words for a person.
    pub reason: Cow<'static, str>,
    /// One error for each bad field, if the request failed its validation.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub validation_errors: Vec<FieldError>,
}

impl ApiError {
    /// Returns whether the same request may succeed later.
    pub(crate) fn is_transient(&self) -> bool {
        self.status == StatusCode::TOO_MANY_REQUESTS || self.is_unavailable()
    }

    /// Returns whether the relayer cannot serve the request now, through no fault of the client.
    pub(crate) fn is_unavailable(&self) -> bool {
        self.status == StatusCode::SERVICE_UNAVAILABLE
    }

    /// Returns why an order was refused with this error. The first bad field decides.
    pub(crate) fn refusal(&self) -> Refusal {
        match self.validation_errors.first() {
            Some(field_error) => field_error.cause(),
            None => Refusal::Format,
        }
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.reason)?;
        for error in &self.validation_errors {
            write!(formatter, "; {}: {}", error.field, error.reason)?;
        }
        Ok(())
    }
}

impl std::error::Error for ApiError {}
