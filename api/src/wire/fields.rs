//! Named values from a JSON object or a query string, read so that all bad ones are reported at once.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

use super::read::Problem;
use crate::{
    ApiError, FieldError,
    error::{INCORRECT_FORMAT, OUT_OF_RANGE, REQUIRED},
};

const MAX_NESTING: usize = 32;
/// Each takes more memory than its text, and each lookup goes through all.
const MAX_ITEMS: usize = 500;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Value<'a> {
    Text(Cow<'a, str>),
    /// Any other JSON, as written, so that a number keeps its digits.
    Json(&'a str),
}

#[derive(Debug, Default)]
pub(crate) struct Fields<'a> {
    pub items: Vec<(Cow<'a, str>, Value<'a>)>,
    pub errors: Vec<FieldError>,
}

/// Compares across snake_case and camelCase.
pub(crate) fn same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes()
            .filter(|byte| *byte != b'_')
            .map(|byte| byte.to_ascii_lowercase())
    }
    one == other || letters(one).eq(letters(other))
}

fn check_nesting(json: &str) -> Result<(), ApiError> {
    if memchr::memchr2_iter(b'[', b'{', json.as_bytes())
        .nth(MAX_NESTING)
        .is_none()
    {
        return Ok(());
    }
    let mut depth = 0usize;
    let mut in_string = false;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (_, b'"') => in_string = !in_string,
            (true, b'\\') => drop(bytes.next()),
            (false, b'[' | b'{') if depth == MAX_NESTING => {
                return Err(ApiError::malformed(format!(
                    "it is nested over {MAX_NESTING} deep"
                )));
            }
            (false, b'[' | b'{') => depth += 1,
            (false, b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

impl<'a> Fields<'a> {
    pub fn of_query(query: &'a str) -> Self {
        let mut pairs = form_urlencoded::parse(query.as_bytes());
        let items = pairs
            .by_ref()
            .take(MAX_ITEMS)
            .map(|(name, value)| (name, Value::Text(value)))
            .collect();
        let too_many = |_| {
            FieldError::new(
                "query",
                OUT_OF_RANGE,
                format!("expected {MAX_ITEMS} parameters at most"),
            )
        };
        Self {
            items,
            errors: Vec::from_iter(pairs.next().map(too_many)),
        }
    }

    /// A null counts as absent.
    pub fn of_json(json: &'a str) -> Result<Self, ApiError> {
        check_nesting(json)?;
        serde_json::from_str(json).map_err(ApiError::malformed)
    }

    pub fn has(&self, name: &str) -> bool {
        self.items.iter().any(|(given, _)| same_name(given, name))
    }

    pub fn optional<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&Value<'a>) -> Result<T, Problem>,
    ) -> Option<T> {
        let mut values = self
            .items
            .iter()
            .filter(|(given, _)| same_name(given, name))
            .map(|(_, value)| value);
        let value = values.next()?;
        let result = if values.all(|other| other == value) {
            read(value)
        } else {
            Err((
                INCORRECT_FORMAT,
                "it is given twice, with different values".into(),
            ))
        };
        result
            .map_err(|(code, reason)| self.errors.push(FieldError::new(name, code, reason)))
            .ok()
    }

    /// The result means nothing unless [`Fields::check`] passes.
    pub fn required<T: Default>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&Value<'a>) -> Result<T, Problem>,
    ) -> T {
        let errors_before = self.errors.len();
        self.optional(name, read).unwrap_or_else(|| {
            if self.errors.len() == errors_before {
                self.errors
                    .push(FieldError::new(name, REQUIRED, "this field is required"));
            }
            T::default()
        })
    }

    pub fn check(&mut self) -> Result<(), ApiError> {
        ApiError::check(std::mem::take(&mut self.errors))
    }
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor)
    }
}

struct ObjectVisitor;

impl<'de> de::Visitor<'de> for ObjectVisitor {
    type Value = Fields<'de>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut object: A) -> Result<Fields<'de>, A::Error> {
        let mut items = Vec::with_capacity(16);
        while let Some((Text(name), raw)) = object.next_entry::<Text, &RawValue>()? {
            if items.len() == MAX_ITEMS {
                return Err(de::Error::custom(format_args!(
                    "an object may have {MAX_ITEMS} members at most"
                )));
            }
            match raw.get() {
                "null" => {}
                json if json.starts_with('"') && !json.contains('\\') => {
                    items.push((name, Value::Text(json[1..json.len() - 1].into())))
                }
                json if json.starts_with('"') => items.push((
                    name,
                    serde_json::from_str(json)
                        .map_or(Value::Json(json), |Text(text)| Value::Text(text)),
                )),
                json => items.push((name, Value::Json(json))),
            }
        }
        Ok(Fields {
            items,
            errors: Vec::new(),
        })
    }
}
