//! One value of a JSON object or a query string, before it is given a type.

use std::borrow::Cow;

use crate::error::{INCORRECT_FORMAT, OUT_OF_RANGE};

/// A value as the client sent it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Value<'a> {
    /// A JSON string or a query parameter, with its escapes decoded.
    Text(Cow<'a, str>),
    /// Any other JSON. It is kept as written, so that a number keeps all its digits.
    Json(&'a str),
}

impl Value<'_> {
    /// Returns the value's text, without whitespace around it.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Text(text) => text.trim(),
            Self::Json(json) => json,
        }
    }
}

/// What is wrong with a value. Together with the field's name, it becomes a `FieldError`.
#[derive(Debug)]
pub(crate) struct ValueError {
    /// One of SRA's validation codes.
    pub code: u16,
    /// What was expected, in words for a person.
    pub reason: Cow<'static, str>,
}

impl ValueError {
    /// Makes an error with one of SRA's validation codes.
    pub fn new(code: u16, reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            code,
            reason: reason.into(),
        }
    }

    /// Makes the error for a value that cannot be parsed.
    pub fn incorrect_format(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(INCORRECT_FORMAT, reason)
    }

    /// Makes the error for a value that is too small, too large or too long.
    pub fn out_of_range(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(OUT_OF_RANGE, reason)
    }
}
