//! Every way in which a request can fail, and the form in which a client is told of it.
//!
//! Code that fails a request names the cause with a variant of [`RequestError`]. One function, in
//! `request_error.rs`, turns that variant into an [`ApiError`], which has the status, the code and
//! the words that the client's version of the API expects. An order or a query with bad fields gets
//! one [`FieldError`] for each of them.

mod api_error;
mod field_error;
mod obstacle;
mod refusal;
mod request_error;

pub use api_error::ApiError;
pub use field_error::FieldError;
pub(crate) use field_error::{
    ADDRESS_NOT_SUPPORTED, INCORRECT_FORMAT, INVALID_ADDRESS, INVALID_SIGNATURE, OUT_OF_RANGE,
    REQUIRED, UNSUPPORTED_OPTION,
};
pub(crate) use obstacle::explain_obstacle;
pub use refusal::Refusal;
pub(crate) use request_error::{Appended, RequestError};
