//! Each way in which a request can fail, and the one function that words it for the client.

use std::{borrow::Cow, fmt};

use sra_projector::{StoreError, SyncTokenError};
use sra_protocol::{State, Version};
use warp::http::StatusCode;

use super::{
    api_error::ApiError,
    field_error::{FieldError, INCORRECT_FORMAT},
};

// These are SRA's general error codes. Any other error has its HTTP status as its code.
const VALIDATION_FAILED: u16 = 100;
const MALFORMED_JSON: u16 = 101;
const SUBMISSION_DISABLED: u16 = 102;
const THROTTLED: u16 = 103;

/// Why a request has failed. `into()` and `?` turn it into the [`ApiError`] that the client gets.
#[derive(Debug)]
pub(crate) enum RequestError {
    /// One or more fields are bad.
    Invalid(Vec<FieldError>),
    /// A body or a socket message is not JSON.
    MalformedJson {
        /// What the decoder or the parser has found.
        cause: String,
    },
    /// The operator's policy accepts no orders.
    SubmissionDisabled,

    /// The bearer key is none of the configured keys.
    UnknownKey,
    /// The operator requires a key for posting orders, and the request has none.
    KeyRequiredToPost,
    /// A request for an admin route has no key.
    AdminKeyRequired,
    /// A request for an admin route has an ordinary key.
    NotAnAdminKey,

    /// This process serves nothing at the path.
    RouteNotFound,
    /// The route does not take the request's method.
    MethodNotAllowed {
        /// The methods that it takes, as in an `Allow` header.
        allowed: &'static str,
    },
    /// A request for a socket route is no WebSocket handshake.
    UpgradeRequired,

    /// No order of the route's version has the hash.
    OrderNotFound {
        /// The version of the route.
        version: Version,
    },
    /// The order exists and is not fillable, which an answer in v0 has no way to show.
    OrderNotFillable {
        /// The state that the order is in.
        state: State,
    },
    /// This process has not started a compaction with the id, or has forgotten it.
    CompactionNotFound,
    /// The sync token is from another event log, or the changes after it are no longer kept.
    SyncTokenGone(SyncTokenError),

    /// The body did not arrive within the client timeout.
    BodyTimedOut,
    /// The body is too large, as it was sent or once it is decompressed.
    BodyTooLarge {
        /// The limit of the route.
        max_bytes: usize,
    },
    /// The body is declared to be something other than JSON.
    UnsupportedContentType,
    /// The body is compressed with something other than gzip.
    UnsupportedContentEncoding,

    /// The client has used up its requests for this hour.
    RateLimited,
    /// The client holds its whole share of a budget. It may try again once it holds less.
    ShareExceeded {
        /// What the budget counts, in the plural.
        resource: &'static str,
    },
    /// The socket has as many subscriptions as it may have.
    TooManySubscriptions {
        /// The limit for one socket.
        max_subscriptions: usize,
    },

    /// All clients together hold the whole of a budget.
    BudgetExhausted {
        /// What the budget counts, in the plural.
        resource: &'static str,
    },
    /// The list of compactions is full, and its oldest has not ended.
    TooManyCompactions,
    /// The readiness check has failed.
    NotReady {
        /// One problem for each network that is not ready.
        problems: Vec<String>,
    },
    /// The projection has not reached the end of the event log since the process started.
    CatchingUp,
    /// This replica does not yet have the changes up to the sync token.
    SyncTokenNotReached(SyncTokenError),
    /// The store of finished orders is still being loaded.
    StoreLoading,
    /// The store of finished orders cannot be read.
    StoreFailed,
    /// The event log is still under `Rules::Inferred`, so older releases that cannot decode a
    /// removal may be reading it.
    RemovalsNotEnabled,

    /// The watcher has not yet recorded the order's Exchange.
    ExchangeNotRead,
    /// The node did not answer the state queries of a group of orders.
    OrderNotCheckable {
        /// What went wrong with the node.
        cause: String,
    },
    /// The node failed on one of an order's state queries, while it answered others.
    StateQueryFailed,
    /// The node did not say whether it accepts the signature of a cancellation.
    SignatureNotCheckable {
        /// What went wrong with the node.
        cause: String,
    },
    /// A quote needs a gas price, and neither the request nor the node has given one.
    GasPriceUnknown {
        /// What went wrong with the node.
        cause: String,
    },

    /// The event log did not confirm an append.
    LogUnavailable(Appended),
    /// The event log has taken an append, and this process has not applied it to its book in time.
    NotVisibleYet(Appended),
    /// The projection has passed the order's offset and does not have the order.
    OrderNotShown,
    /// An order's admission did not end within the submit timeout.
    AdmissionTimedOut,

    /// The relayer has a bug. For example, a handler has panicked.
    Internal,
}

/// What a request has appended to the event log, for the words of an error.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Appended {
    /// One or more new orders.
    Order,
    /// A removal of orders.
    Removal,
    /// The lifting of a removal.
    Reinstatement,
}

impl fmt::Display for Appended {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Order => "the order",
            Self::Removal => "the removal",
            Self::Reinstatement => "the change",
        })
    }
}

impl From<RequestError> for ApiError {
    /// Gives a failure its status, its code and its words.
    fn from(error: RequestError) -> Self {
        use RequestError::*;

        match error {
            Invalid(validation_errors) => ApiError {
                validation_errors,
                ..bad_request(VALIDATION_FAILED, "Validation failed")
            },
            MalformedJson { cause } => {
                bad_request(MALFORMED_JSON, format!("Malformed JSON: {cause}"))
            }
            SubmissionDisabled => bad_request(SUBMISSION_DISABLED, "Order submission disabled"),

            UnknownKey => with_status(StatusCode::UNAUTHORIZED, "the bearer key is not known"),
            KeyRequiredToPost => with_status(
                StatusCode::UNAUTHORIZED,
                "posting orders needs a bearer key",
            ),
            AdminKeyRequired => {
                with_status(StatusCode::UNAUTHORIZED, "this route needs an admin key")
            }
            NotAnAdminKey => with_status(StatusCode::FORBIDDEN, "this key is not an admin key"),

            RouteNotFound => with_status(StatusCode::NOT_FOUND, "no such route"),
            MethodNotAllowed { allowed } => with_status(
                StatusCode::METHOD_NOT_ALLOWED,
                format!("this route takes {allowed}"),
            ),
            UpgradeRequired => with_status(
                StatusCode::UPGRADE_REQUIRED,
                "this route takes a WebSocket, version 13",
            ),

            // v4 follows 0x-api, which has these words.
            OrderNotFound {
                version: Version::V4,
            } => with_status(StatusCode::NOT_FOUND, "Not Found"),
            OrderNotFound { .. } => with_status(StatusCode::NOT_FOUND, "no order has this hash"),
            OrderNotFillable { state } => with_status(
                StatusCode::NOT_FOUND,
                format!("the order is {}", state.name()),
            ),
            CompactionNotFound => {
                with_status(StatusCode::GONE, "this process knows of no such compaction")
            }
            SyncTokenGone(cause) => with_status(
                StatusCode::GONE,
                format!("{cause}; start again from a list"),
            ),

            BodyTimedOut => with_status(
                StatusCode::REQUEST_TIMEOUT,
                "the body took too long to arrive",
            ),
            BodyTooLarge { max_bytes } => with_status(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body may have {max_bytes} bytes at most, packed and unpacked"),
            ),
            UnsupportedContentType => with_status(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the Content-Type must be application/json",
            ),
            UnsupportedContentEncoding => with_status(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "the only supported Content-Encoding is gzip",
            ),

            RateLimited => throttled("Throttled"),
            ShareExceeded { resource } => {
                throttled(format!("Throttled: this client has too many {resource}"))
            }
            TooManySubscriptions { max_subscriptions } => with_status(
                StatusCode::TOO_MANY_REQUESTS,
                format!("a socket may have {max_subscriptions} subscriptions at most"),
            ),

            BudgetExhausted { resource } => unavailable(format!("too many {resource}")),
            TooManyCompactions => unavailable("too many compactions wait"),
            NotReady { problems } => unavailable(problems.join("; ")),
            CatchingUp => unavailable("the relayer is still reading its log"),
            SyncTokenNotReached(cause) => unavailable(cause.to_string()),
            StoreLoading => unavailable(StoreError::Loading.to_string()),
            StoreFailed => unavailable("finished orders cannot be read at the moment"),
            RemovalsNotEnabled => {
                unavailable("orders can be removed once the watcher runs this release")
            }

            ExchangeNotRead => unavailable("the Exchange has not been read from the node yet"),
            OrderNotCheckable { cause } => {
                unavailable(format!("the order cannot be checked on chain: {cause}"))
            }
            StateQueryFailed => {
                unavailable("the node fails on one of the calls that this order needs")
            }
            SignatureNotCheckable { cause } => {
                unavailable(format!("the signature cannot be checked on chain: {cause}"))
            }
            GasPriceUnknown { cause } => unavailable(format!(
                "the protocol fee needs a gas price; pass gasPrice ({cause})"
            )),

            LogUnavailable(appended) => unavailable(format!(
                "the log is unavailable; {appended} may be kept, and posting it again is safe"
            )),
            NotVisibleYet(appended) => unavailable(format!(
                "{appended} is kept but not visible yet; posting it again is safe"
            )),
            OrderNotShown => {
                unavailable("the log took the order but does not show it; posting it again is safe")
            }
            AdmissionTimedOut => unavailable(
                "the order could not be confirmed in time; it may be kept, and posting it again is \
                 safe",
            ),

            Internal => with_status(StatusCode::INTERNAL_SERVER_ERROR, "internal error"),
        }
    }
}

/// Makes an error for which SRA has no code, so that its status is its code.
fn with_status(status: StatusCode, reason: impl Into<Cow<'static, str>>) -> ApiError {
    ApiError {
        status: status.as_u16(),
        code: status.as_u16(),
        reason: reason.into(),
        validation_errors: Vec::new(),
    }
}

/// Makes a 400 with one of SRA's general codes.
fn bad_request(code: u16, reason: impl Into<Cow<'static, str>>) -> ApiError {
    ApiError {
        code,
        ..with_status(StatusCode::BAD_REQUEST, reason)
    }
}

/// Makes a 429 with SRA's code for it.
fn throttled(reason: impl Into<Cow<'static, str>>) -> ApiError {
    ApiError {
        code: THROTTLED,
        ..with_status(StatusCode::TOO_MANY_REQUESTS, reason)
    }
}

/// Makes a 503.
fn unavailable(reason: impl Into<Cow<'static, str>>) -> ApiError {
    with_status(StatusCode::SERVICE_UNAVAILABLE, reason)
}

impl ApiError {
    /// Fails with all of `field_errors`, unless there are none.
    pub(crate) fn check(field_errors: Vec<FieldError>) -> Result<(), Self> {
        if field_errors.is_empty() {
            Ok(())
        } else {
            Err(RequestError::Invalid(field_errors).into())
        }
    }

    /// Makes a [`RequestError::MalformedJson`] of any decoder's error, for use with `map_err`.
    pub(crate) fn malformed(cause: impl fmt::Display) -> Self {
        let cause = cause.to_string();
        RequestError::MalformedJson { cause }.into()
    }
}

impl From<FieldError> for ApiError {
    fn from(error: FieldError) -> Self {
        RequestError::Invalid(vec![error]).into()
    }
}

impl From<SyncTokenError> for ApiError {
    fn from(error: SyncTokenError) -> Self {
        match error {
            SyncTokenError::Malformed => {
                FieldError::new("syncToken", INCORRECT_FORMAT, error.to_string()).into()
            }
            SyncTokenError::OtherLog | SyncTokenError::TooOld => {
                RequestError::SyncTokenGone(error).into()
            }
            SyncTokenError::Ahead | SyncTokenError::Loading => {
                RequestError::SyncTokenNotReached(error).into()
            }
        }
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        if error == StoreError::Loading {
            return RequestError::StoreLoading.into();
        }
        tracing::error!(%error, "cannot look up a finished order");
        RequestError::StoreFailed.into()
    }
}
