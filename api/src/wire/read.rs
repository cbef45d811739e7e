//! Readers of single values.

use std::{borrow::Cow, ops::RangeInclusive};

use sra_projector::SyncToken;
use sra_protocol::{Address, B256, Bytes, FixedBytes, U256, asset, decimal, hex};

use super::{Fields, Value};
use crate::error::{INCORRECT_FORMAT, INVALID_ADDRESS, OUT_OF_RANGE, UNSUPPORTED_OPTION};

/// A validation code and its reason.
pub(crate) type Problem = (u16, Cow<'static, str>);

/// The largest integer that survives a JavaScript number.
pub(crate) const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

impl Value<'_> {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Text(text) => text.trim(),
            Self::Json(json) => json,
        }
    }

    fn hex_digits(&self) -> Option<&str> {
        let text = self.as_str();
        // The hex decoder would take a second prefix.
        text.strip_prefix("0x")
            .or(text.strip_prefix("0X"))
            .filter(|digits| !digits.starts_with("0x") && !digits.starts_with("0X"))
    }
}

fn fixed<const N: usize>(value: &Value, code: u16) -> Result<FixedBytes<N>, Problem> {
    let bytes = value
        .hex_digits()
        .and_then(|digits| hex::decode_to_array(digits).ok());
    bytes
        .map(FixedBytes)
        .ok_or_else(|| (code, format!("expected 0x and {} hex digits", 2 * N).into()))
}

pub(crate) fn address(value: &Value) -> Result<Address, Problem> {
    fixed(value, INVALID_ADDRESS).map(Address)
}

pub(crate) fn word(value: &Value) -> Result<B256, Problem> {
    fixed(value, INCORRECT_FORMAT)
}

pub(crate) fn proxy_id(value: &Value) -> Result<asset::ProxyId, Problem> {
    fixed(value, INCORRECT_FORMAT).map(|id| id.0)
}

pub(crate) fn bytes(value: &Value) -> Result<Bytes, Problem> {
    let bytes = value
        .hex_digits()
        .and_then(|digits| hex::decode(digits).ok());
    bytes.map(Bytes::from).ok_or((
        INCORRECT_FORMAT,
        "expected 0x and an even number of hex digits".into(),
    ))
}

/// Asset data to look for. A bare address is a common slip, which would find nothing.
pub(crate) fn asset_data(value: &Value) -> Result<Bytes, Problem> {
    let data = bytes(value)?;
    let Ok(token) = Address::try_from(&data[..]) else {
        return Ok(data);
    };
    let reason = format!(
        "expected asset data, not an address; as an ERC20 token it is {}",
        asset::erc20_data(token)
    );
    Err((INCORRECT_FORMAT, reason.into()))
}

/// A JSON array of up to `most` items.
pub(crate) fn array<T>(
    value: &Value,
    most: usize,
    read: impl Fn(&Value) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    let Value::Json(json) = value else {
        return Err((INCORRECT_FORMAT, "expected an array".into()));
    };
    let items = super::array::items(json, most)
        .map_err(|_| (INCORRECT_FORMAT, "expected an array".into()))?;
    let items = items.ok_or_else(|| {
        (
            OUT_OF_RANGE,
            format!("expected {most} items at most").into(),
        )
    })?;
    let read_item = |(index, item): (usize, &str)| {
        let value = serde_json::from_str::<Cow<str>>(item).map_or(Value::Json(item), Value::Text);
        read(&value).map_err(|(code, reason)| (code, format!("item {index}: {reason}").into()))
    };
    items.into_iter().enumerate().map(read_item).collect()
}

/// A token's address, as ERC20 asset data.
pub(crate) fn token_asset(value: &Value) -> Result<Bytes, Problem> {
    address(value).map(asset::erc20_data)
}

/// An object inside an object. `members` names them for an error.
pub(crate) fn object<T>(
    value: &Value,
    members: &str,
    read: impl FnOnce(&mut Fields) -> T,
) -> Result<T, Problem> {
    let mut parts = Fields::of_json(value.as_str()).map_err(|_| {
        (
            INCORRECT_FORMAT,
            format!("expected an object with {members}").into(),
        )
    })?;
    let whole = read(&mut parts);
    parts.errors.first().map_or(Ok(whole), |error| {
        Err((
            error.code,
            format!("{}: {}", error.field, error.reason).into(),
        ))
    })
}

pub(crate) fn vrs(parts: &mut Fields) -> Vec<u8> {
    let v = parts.required("v", within(0..=255)) as u8;
    let [r, s] = ["r", "s"].map(|name| parts.required(name, word));
    [&[v], r.as_slice(), s.as_slice()].concat()
}

pub(crate) fn amount(value: &Value) -> Result<U256, Problem> {
    let text = value.as_str();
    let lost_digits = |form| {
        Err((
            INCORRECT_FORMAT,
            format!("{form} may have lost digits; send base units as a string of digits").into(),
        ))
    };
    match decimal::parse(text) {
        Some(amount)
            if matches!(value, Value::Json(_)) && amount > U256::from(MAX_SAFE_INTEGER) =>
        {
            lost_digits("a JSON number above 2^53")
        }
        Some(amount) => Ok(amount),
        None if is_integer(text) => {
            Err((OUT_OF_RANGE, "expected a number from 0 to 2^256-1".into()))
        }
        None if text.contains(['.', 'e', 'E']) && text.parse::<f64>().is_ok() => {
            lost_digits("a number with a fraction or an exponent")
        }
        None => Err((
            INCORRECT_FORMAT,
            "expected a string of decimal digits".into(),
        )),
    }
}

fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn count(value: &Value) -> Result<usize, Problem> {
    within(0..=MAX_SAFE_INTEGER as usize)(value)
}

pub(crate) fn within(range: RangeInclusive<usize>) -> impl Fn(&Value) -> Result<usize, Problem> {
    move |value| {
        let code = if is_integer(value.as_str()) {
            OUT_OF_RANGE
        } else {
            INCORRECT_FORMAT
        };
        let number = value
            .as_str()
            .parse()
            .ok()
            .filter(|number| range.contains(number));
        number.ok_or_else(|| {
            (
                code,
                format!(
                    "expected a whole number from {} to {}",
                    range.start(),
                    range.end()
                )
                .into(),
            )
        })
    }
}

pub(crate) fn flag(value: &Value) -> Result<bool, Problem> {
    value
        .as_str()
        .parse()
        .map_err(|_| (INCORRECT_FORMAT, "expected true or false".into()))
}

pub(crate) fn token(value: &Value) -> Result<SyncToken, Problem> {
    value.as_str().parse().map_err(|_| {
        (
            INCORRECT_FORMAT,
            "expected a token that this relayer gave out".into(),
        )
    })
}

/// One of `options`, by its name in any case.
pub(crate) fn one_of<T: Copy>(
    text: &str,
    options: &[T],
    name: impl Fn(T) -> &'static str,
) -> Result<T, Problem> {
    options
        .iter()
        .copied()
        .find(|option| super::same_name(name(*option), text.trim()))
        .ok_or_else(|| {
            let names: Vec<_> = options.iter().map(|option| name(*option)).collect();
            (
                UNSUPPORTED_OPTION,
                format!("expected one of {}", names.join(", ")).into(),
            )
        })
}

/// Comma-separated items, a bounded number of them.
pub(crate) fn list<T>(
    value: &Value,
    read: impl Fn(&str) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    const MAX_ITEMS: usize = 32;
    if value.as_str().split(',').count() > MAX_ITEMS {
        return Err((
            OUT_OF_RANGE,
            format!("expected {MAX_ITEMS} items at most").into(),
        ));
    }
    value
        .as_str()
        .split(',')
        .map(|item| read(item.trim().trim_matches('"')))
        .collect()
}
