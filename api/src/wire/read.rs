//! Readers that give one value its type, for use with [`Fields::optional`] and
//! [`Fields::required`].

use std::{borrow::Cow, ops::RangeInclusive};

use sra_projector::SyncToken;
use sra_protocol::{Address, B256, Bytes, FixedBytes, U256, asset, decimal, hex};

use super::{
    array,
    fields::{Fields, same_name},
    value::{Value, ValueError},
};
use crate::error::{INCORRECT_FORMAT, INVALID_ADDRESS, UNSUPPORTED_OPTION};

/// The largest integer that survives a JavaScript number.
pub(crate) const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;
/// The most items of a comma-separated list.
pub(crate) const MAX_LIST_ITEMS: usize = 32;

/// Returns the digits after the `0x` of a hex value.
fn hex_digits<'a>(value: &'a Value) -> Option<&'a str> {
    fn strip_hex_prefix(text: &str) -> Option<&str> {
        text.strip_prefix("0x").or(text.strip_prefix("0X"))
    }
    let digits = strip_hex_prefix(value.as_str())?;

    // The hex decoder would accept a second prefix.
    let has_second_prefix = strip_hex_prefix(digits).is_some();
    if has_second_prefix {
        None
    } else {
        Some(digits)
    }
}

/// Reads exactly `N` bytes in hex. An error gets `error_code`.
fn fixed_bytes<const N: usize>(
    value: &Value,
    error_code: u16,
) -> Result<FixedBytes<N>, ValueError> {
    match hex_digits(value).map(hex::decode_to_array) {
        Some(Ok(bytes)) => Ok(FixedBytes(bytes)),
        _ => {
            let reason = format!("expected 0x and {} hex digits", 2 * N);
            Err(ValueError::new(error_code, reason))
        }
    }
}

/// Reads an address, in any case.
pub(crate) fn address(value: &Value) -> Result<Address, ValueError> {
    fixed_bytes(value, INVALID_ADDRESS).map(Address)
}

/// Reads 32 bytes, such as a hash.
pub(crate) fn word(value: &Value) -> Result<B256, ValueError> {
    fixed_bytes(value, INCORRECT_FORMAT)
}

/// Reads the four bytes that name an asset proxy.
pub(crate) fn proxy_id(value: &Value) -> Result<asset::ProxyId, ValueError> {
    fixed_bytes(value, INCORRECT_FORMAT).map(|id| id.0)
}

/// Reads any number of bytes in hex.
pub(crate) fn bytes(value: &Value) -> Result<Bytes, ValueError> {
    match hex_digits(value).map(hex::decode) {
        Some(Ok(bytes)) => Ok(bytes.into()),
        _ => Err(ValueError::incorrect_format(
            "expected 0x and an even number of hex digits",
        )),
    }
}

/// Reads asset data. It refuses a bare address, which is a common slip and would match no order.
pub(crate) fn asset_data(value: &Value) -> Result<Bytes, ValueError> {
    let data = bytes(value)?;
    if let Ok(token) = Address::try_from(&data[..]) {
        return Err(ValueError::incorrect_format(format!(
            "expected asset data, not an address; as an ERC20 token it is {}",
            asset::erc20_data(token)
        )));
    }
    Ok(data)
}

/// Reads a token's address, and returns it as ERC20 asset data.
pub(crate) fn token_asset(value: &Value) -> Result<Bytes, ValueError> {
    address(value).map(asset::erc20_data)
}

/// Reads a uint256 in decimal digits. It refuses forms in which a client may have lost digits.
pub(crate) fn amount(value: &Value) -> Result<U256, ValueError> {
    let text = value.as_str();
    let may_have_lost_digits = |form: &str| {
        ValueError::incorrect_format(format!(
            "{form} may have lost digits; send base units as a string of digits"
        ))
    };

    if let Some(amount) = decimal::parse(text) {
        let is_json_number = matches!(value, Value::Json(_));
        if is_json_number && amount > U256::from(MAX_SAFE_INTEGER) {
            return Err(may_have_lost_digits("a JSON number above 2^53"));
        }
        return Ok(amount);
    }

    if is_integer(text) {
        return Err(ValueError::out_of_range(
            "expected a number from 0 to 2^256-1",
        ));
    }
    let is_float = text.contains(['.', 'e', 'E']) && text.parse::<f64>().is_ok();
    if is_float {
        return Err(may_have_lost_digits(
            "a number with a fraction or an exponent",
        ));
    }
    Err(ValueError::incorrect_format(
        "expected a string of decimal digits",
    ))
}

/// Returns whether `text` is a whole number of any size, with or without a minus sign.
fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads a whole number from 0 to [`MAX_SAFE_INTEGER`].
pub(crate) fn count(value: &Value) -> Result<usize, ValueError> {
    within(0..=MAX_SAFE_INTEGER as usize)(value)
}

/// Returns a reader of whole numbers in `range`.
pub(crate) fn within(range: RangeInclusive<usize>) -> impl Fn(&Value) -> Result<usize, ValueError> {
    move |value| {
        let text = value.as_str();
        if let Ok(number) = text.parse()
            && range.contains(&number)
        {
            return Ok(number);
        }

        let reason = format!(
            "expected a whole number from {} to {}",
            range.start(),
            range.end()
        );
        if is_integer(text) {
            Err(ValueError::out_of_range(reason))
        } else {
            Err(ValueError::incorrect_format(reason))
        }
    }
}

/// Reads `true` or `false`.
pub(crate) fn flag(value: &Value) -> Result<bool, ValueError> {
    let parsed = value.as_str().parse();
    parsed.map_err(|_| ValueError::incorrect_format("expected true or false"))
}

/// Reads the optional flag `name`, and returns whether it is there and true.
pub(crate) fn is_set(fields: &mut Fields, name: &'static str) -> bool {
    fields.optional(name, flag) == Some(true)
}

/// Reads a sync token, or a cursor, which has the same form.
pub(crate) fn sync_token(value: &Value) -> Result<SyncToken, ValueError> {
    let parsed = value.as_str().parse();
    parsed.map_err(|_| ValueError::incorrect_format("expected a token that this relayer gave out"))
}

/// Returns the one of `options` that `text` names, in any case.
pub(crate) fn one_of<T: Copy>(
    text: &str,
    options: &[T],
    name_of: impl Fn(T) -> &'static str,
) -> Result<T, ValueError> {
    for &option in options {
        if same_name(name_of(option), text.trim()) {
            return Ok(option);
        }
    }
    let names: Vec<_> = options.iter().map(|&option| name_of(option)).collect();
    let reason = format!("expected one of {}", names.join(", "));
    Err(ValueError::new(UNSUPPORTED_OPTION, reason))
}

/// Reads up to [`MAX_LIST_ITEMS`] comma-separated items, each of which may stand in quotes.
pub(crate) fn list<T>(
    value: &Value,
    read_item: impl Fn(&str) -> Result<T, ValueError>,
) -> Result<Vec<T>, ValueError> {
    let items = value.as_str().split(',');
    if items.clone().count() > MAX_LIST_ITEMS {
        let reason = format!("expected {MAX_LIST_ITEMS} items at most");
        return Err(ValueError::out_of_range(reason));
    }
    items
        .map(|item| read_item(item.trim().trim_matches('"')))
        .collect()
}

/// Reads a JSON array of up to `max_items` items. An error names the first bad item.
pub(crate) fn array<T>(
    value: &Value,
    max_items: usize,
    read_item: impl Fn(&Value) -> Result<T, ValueError>,
) -> Result<Vec<T>, ValueError> {
    let not_an_array = || ValueError::incorrect_format("expected an array");
    let Value::Json(json) = value else {
        return Err(not_an_array());
    };
    let Some(items) = array::items(json, max_items).map_err(|_| not_an_array())? else {
        let reason = format!("expected {max_items} items at most");
        return Err(ValueError::out_of_range(reason));
    };

    let mut parsed = Vec::new();
    for (index, item) in items.into_iter().enumerate() {
        let value = match serde_json::from_str::<Cow<str>>(item) {
            Ok(text) => Value::Text(text),
            Err(_) => Value::Json(item),
        };
        match read_item(&value) {
            Ok(item) => parsed.push(item),
            Err(error) => {
                let reason = format!("item {index}: {}", error.reason);
                return Err(ValueError::new(error.code, reason));
            }
        }
    }
    Ok(parsed)
}

/// Reads a nested JSON object. An error names its first bad member, or lists `expected_members` if
/// the value is no object.
pub(crate) fn object<T>(
    value: &Value,
    expected_members: &str,
    read_members: impl FnOnce(&mut Fields) -> T,
) -> Result<T, ValueError> {
    let Ok(mut members) = Fields::of_json(value.as_str()) else {
        let reason = format!("expected an object with {expected_members}");
        return Err(ValueError::incorrect_format(reason));
    };

    let parsed = read_members(&mut members);
    match members.errors.first() {
        None => Ok(parsed),
        Some(error) => {
            let reason = format!("{}: {}", error.field, error.reason);
            Err(ValueError::new(error.code, reason))
        }
    }
}

/// Reads the members `v`, `r` and `s` of a signature, and returns their 65 bytes in that order.
pub(crate) fn vrs(members: &mut Fields) -> Vec<u8> {
    let v = members.required("v", within(0..=255)) as u8;
    let r = members.required("r", word);
    let s = members.required("s", word);
    [&[v], r.as_slice(), s.as_slice()].concat()
}
