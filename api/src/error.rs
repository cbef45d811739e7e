//! The SRA error format.

use std::borrow::Cow;

use serde::Serialize;
use sra_projector::{StoreError, SyncTokenError};

use crate::Refusal;

const VALIDATION_FAILED: u16 = 100;
const MALFORMED_JSON: u16 = 101;
const SUBMISSION_DISABLED: u16 = 102;
const THROTTLED: u16 = 103;

pub(crate) const REQUIRED: u16 = 1000;
pub(crate) const INCORRECT_FORMAT: u16 = 1001;
pub(crate) const INVALID_ADDRESS: u16 = 1002;
pub(crate) const ADDRESS_NOT_SUPPORTED: u16 = 1003;
pub(crate) const OUT_OF_RANGE: u16 = 1004;
pub(crate) const INVALID_SIGNATURE: u16 = 1005;
pub(crate) const UNSUPPORTED_OPTION: u16 = 1006;
/// Only in v4.
pub(crate) const INVALID_ORDER: u16 = 1007;

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct FieldError {
    pub field: Cow<'static, str>,
    pub code: u16,
    pub reason: Cow<'static, str>,
    /// Where the code does not tell it.
    #[serde(skip)]
    pub refusal: Option<Refusal>,
}

impl FieldError {
    pub(crate) fn new(
        field: impl Into<Cow<'static, str>>,
        code: u16,
        reason: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self {
            field: field.into(),
            code,
            reason: reason.into(),
            refusal: None,
        }
    }

    pub(crate) fn because(self, refusal: Refusal) -> Self {
        Self {
            refusal: Some(refusal),
            ..self
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ApiError {
    #[serde(skip)]
    pub status: u16,
    /// An SRA general code, or the HTTP status where SRA has none.
    pub code: u16,
    pub reason: Cow<'static, str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub validation_errors: Vec<FieldError>,
}

impl ApiError {
    pub(crate) fn new(status: u16, reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status,
            code: status,
            reason: reason.into(),
            validation_errors: Vec::new(),
        }
    }

    pub(crate) fn unavailable(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(503, reason)
    }

    pub(crate) fn malformed(cause: impl std::fmt::Display) -> Self {
        Self {
            code: MALFORMED_JSON,
            ..Self::new(400, format!("Malformed JSON: {cause}"))
        }
    }

    pub(crate) fn submission_disabled() -> Self {
        Self {
            code: SUBMISSION_DISABLED,
            ..Self::new(400, "Order submission disabled")
        }
    }

    pub(crate) fn throttled() -> Self {
        Self {
            code: THROTTLED,
            ..Self::new(429, "Throttled")
        }
    }

    /// For a client that holds its whole share of something, and may try again once it has let go.
    pub(crate) fn crowding(reason: String) -> Self {
        Self {
            reason: reason.into(),
            ..Self::throttled()
        }
    }

    pub(crate) fn internal() -> Self {
        Self::new(500, "internal error")
    }

    /// Whether the same request may succeed later.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(self.status, 429 | 503)
    }

    pub(crate) fn check(validation_errors: Vec<FieldError>) -> Result<(), Self> {
        if validation_errors.is_empty() {
            Ok(())
        } else {
            Err(Self::invalid(validation_errors))
        }
    }

    fn invalid(validation_errors: Vec<FieldError>) -> Self {
        Self {
            code: VALIDATION_FAILED,
            validation_errors,
            ..Self::new(400, "Validation failed")
        }
    }
}

impl std::fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.reason)?;
        self.validation_errors
            .iter()
            .try_for_each(|error| write!(formatter, "; {}: {}", error.field, error.reason))
    }
}

impl std::error::Error for ApiError {}

impl From<FieldError> for ApiError {
    fn from(error: FieldError) -> Self {
        Self::invalid(vec![error])
    }
}

impl From<SyncTokenError> for ApiError {
    fn from(error: SyncTokenError) -> Self {
        match error {
            SyncTokenError::Malformed => {
                FieldError::new("syncToken", INCORRECT_FORMAT, error.to_string()).into()
            }
            SyncTokenError::OtherLog | SyncTokenError::TooOld => {
                Self::new(410, format!("{error}; start again from a list"))
            }
            SyncTokenError::Ahead | SyncTokenError::Loading => Self::unavailable(error.to_string()),
        }
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        if error == StoreError::Loading {
            return Self::unavailable(error.to_string());
        }
        tracing::error!(%error, "cannot look up a finished order");
        Self::unavailable("finished orders cannot be read at the moment")
    }
}
