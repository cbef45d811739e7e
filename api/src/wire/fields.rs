//! The lenient reader of JSON objects and query strings, which reports all bad fields at once.
//!
//! serde stops at the first bad field, and a client would have to mend its request one field at a
//! time. Here each read records its error and goes on, and [`Fields::check`] reports them together.

use std::{borrow::Cow, fmt};

use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

use super::value::{Value, ValueError};
use crate::error::{ApiError, FieldError, OUT_OF_RANGE, REQUIRED};

/// How deep arrays and objects may be nested in a body.
const MAX_NESTING: usize = 32;
/// The most fields of one object or query. Each takes more memory than its text, and each lookup
/// goes through all of them.
const MAX_FIELDS: usize = 500;

/// The named values of a JSON object or a query string, and the errors found in them so far.
#[derive(Debug, Default)]
pub(crate) struct Fields<'a> {
    /// Each name with its value, in the order in which they were sent.
    pub items: Vec<(Cow<'a, str>, Value<'a>)>,
    /// One error for each bad field that has been read.
    pub errors: Vec<FieldError>,
}

impl<'a> Fields<'a> {
    /// Splits a query string into its parameters.
    pub fn of_query(query: &'a str) -> Self {
        let mut fields = Self::default();
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            if fields.items.len() == MAX_FIELDS {
                let reason = format!("expected {MAX_FIELDS} parameters at most");
                fields.add_error("query", OUT_OF_RANGE, reason);
                break;
            }
            fields.items.push((name, Value::Text(value)));
        }
        fields
    }

    /// Splits a JSON object into its members. A member that is null counts as absent.
    pub fn of_json(json: &'a str) -> Result<Self, ApiError> {
        check_nesting(json)?;
        serde_json::from_str(json).map_err(ApiError::malformed)
    }

    /// Returns whether the client has sent the field.
    pub fn has(&self, name: &str) -> bool {
        self.peek(name).is_some()
    }

    /// Returns a field's value as it was sent, and records no error.
    pub fn peek(&self, name: &str) -> Option<&Value<'a>> {
        let (_, value) = self
            .items
            .iter()
            .find(|(given, _)| same_name(given, name))?;
        Some(value)
    }

    /// Reads a field with `read`. Returns `None` if it is absent or bad. A bad one also records an
    /// error, for [`Fields::check`] to report.
    pub fn optional<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&Value<'a>) -> Result<T, ValueError>,
    ) -> Option<T> {
        let mut values = self
            .items
            .iter()
            .filter(|(given, _)| same_name(given, name))
            .map(|(_, value)| value);
        let value = values.next()?;
        let repeats_agree = values.all(|repeat| repeat == value);

        let result = if repeats_agree {
            read(value)
        } else {
            Err(ValueError::incorrect_format(
                "it is given twice, with different values",
            ))
        };
        match result {
            Ok(parsed) => Some(parsed),
            Err(error) => {
                self.add_error(name, error.code, error.reason);
                None
            }
        }
    }

    /// Reads a field that must be there. If it is absent or bad, this records an error and returns
    /// the type's default, so the result means nothing until [`Fields::check`] has passed.
    pub fn required<T: Default>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&Value<'a>) -> Result<T, ValueError>,
    ) -> T {
        if let Some(parsed) = self.optional(name, read) {
            return parsed;
        }
        if !self.has(name) {
            self.add_error(name, REQUIRED, "this field is required");
        }
        T::default()
    }

    /// Adds a field as if the client had sent it.
    pub fn add(&mut self, name: &'static str, text: impl Into<Cow<'a, str>>) {
        self.items.push((name.into(), Value::Text(text.into())));
    }

    /// Records a bad field, for [`Fields::check`] to report.
    pub fn add_error(
        &mut self,
        name: &'static str,
        code: u16,
        reason: impl Into<Cow<'static, str>>,
    ) {
        self.errors.push(FieldError::new(name, code, reason));
    }

    /// Fails with all the errors that have been recorded, if there are any.
    pub fn check(&mut self) -> Result<(), ApiError> {
        ApiError::check(std::mem::take(&mut self.errors))
    }
}

/// Returns whether two names are the same, in snake_case or in camelCase.
pub(crate) fn same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes()
            .filter(|byte| *byte != b'_')
            .map(|byte| byte.to_ascii_lowercase())
    }
    one == other || letters(one).eq(letters(other))
}

/// Fails if arrays and objects are nested deeper than [`MAX_NESTING`].
fn check_nesting(json: &str) -> Result<(), ApiError> {
    // Most bodies have too few brackets to be nested that deep, and need no closer look.
    let mut opening_brackets = memchr::memchr2_iter(b'[', b'{', json.as_bytes());
    if opening_brackets.nth(MAX_NESTING).is_none() {
        return Ok(());
    }

    let mut depth = 0usize;
    let mut is_in_string = false;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_in_string = !is_in_string,
            b'\\' if is_in_string => {
                // The escaped byte may be a quote, which does not end the string.
                bytes.next();
            }
            _ if is_in_string => {}
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            let cause = format!("it is nested over {MAX_NESTING} deep");
            return Err(ApiError::malformed(cause));
        }
    }
    Ok(())
}

/// A JSON string, which is borrowed from the input unless it has escapes.
#[derive(Deserialize)]
struct JsonString<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

/// Collects the members of a JSON object, without parsing their values.
struct ObjectVisitor;

impl<'de> de::Visitor<'de> for ObjectVisitor {
    type Value = Fields<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut object: A) -> Result<Fields<'de>, A::Error> {
        // This is room for the fields of an order.
        let mut items = Vec::with_capacity(16);
        while let Some((JsonString(name), raw)) = object.next_entry::<JsonString, &RawValue>()? {
            if items.len() == MAX_FIELDS {
                return Err(de::Error::custom(format_args!(
                    "an object may have {MAX_FIELDS} members at most"
                )));
            }
            if raw.get() != "null" {
                items.push((name, value_of(raw.get())));
            }
        }
        Ok(Fields {
            items,
            errors: Vec::new(),
        })
    }
}

/// Takes the quotes and escapes off a JSON string, and leaves any other JSON as it is.
fn value_of(json: &str) -> Value<'_> {
    if !json.starts_with('"') {
        return Value::Json(json);
    }
    if !json.contains('\\') {
        let between_quotes = &json[1..json.len() - 1];
        return Value::Text(between_quotes.into());
    }
    match serde_json::from_str(json) {
        Ok(JsonString(text)) => Value::Text(text),
        Err(_) => Value::Json(json),
    }
}
