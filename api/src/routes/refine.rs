//! `sort` and `f[property][op]`.

use sra_projector::{Comparison, Condition, Property, Sort};
use sra_protocol::U256;

use crate::{
    FieldError,
    error::{INCORRECT_FORMAT, OUT_OF_RANGE, UNSUPPORTED_OPTION},
    wire::{
        Fields, Names, Value,
        read::{self, Problem},
    },
};

const MAX_CONDITIONS: usize = 8;

fn property(path: &str, names: &Names) -> Result<Property, Problem> {
    let properties = [
        (names.expiration, Property::Expiration),
        ("createdAt", Property::CreatedAt),
        (names.remaining, Property::Remaining),
        (names.fillable, Property::Fillable),
    ];
    let name = path
        .strip_prefix("order/")
        .or(path.strip_prefix("metaData/"))
        .unwrap_or(path);
    read::one_of(name, &properties, |(name, _)| name).map(|(_, property)| property)
}

pub(super) fn sort(params: &mut Fields, names: &Names) -> Vec<Sort> {
    let key = |text: &str| {
        let reversed = text.strip_prefix('-');
        Ok(Sort {
            property: property(reversed.unwrap_or(text), names)?,
            descending: reversed.is_some(),
        })
    };
    let mut keys: Vec<Sort> = Vec::new();
    // A property that comes again cannot change the order.
    for key in params
        .optional("sort", |value| read::list(value, key))
        .unwrap_or_default()
    {
        if keys.iter().all(|earlier| earlier.property != key.property) {
            keys.push(key);
        }
    }
    keys
}

pub(super) fn conditions(params: &mut Fields, names: &Names) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for (index, (name, value)) in params
        .items
        .iter()
        .filter(|(name, _)| name.starts_with("f["))
        .enumerate()
    {
        if index == MAX_CONDITIONS {
            params.errors.push(FieldError::new(
                "f",
                OUT_OF_RANGE,
                format!("expected {MAX_CONDITIONS} conditions at most"),
            ));
            break;
        }
        match condition(name, value, names) {
            Ok(condition) => conditions.push(condition),
            Err((code, reason)) => {
                params
                    .errors
                    .push(FieldError::new(name.to_string(), code, reason))
            }
        }
    }
    conditions
}

fn condition(name: &str, value: &Value, names: &Names) -> Result<Condition, Problem> {
    let parts = name
        .strip_prefix("f[")
        .and_then(|rest| rest.strip_suffix(']')?.split_once("]["));
    let (path, operator) =
        parts.ok_or((INCORRECT_FORMAT, "expected f[property][operator]".into()))?;
    let property = property(path, names)?;
    let bound = |text: &str| {
        if property == Property::CreatedAt {
            unix_ms(text)
        } else {
            read::amount(&Value::Text(text.into()))
        }
    };
    let comparison = match operator {
        "eq" => Comparison::AnyOf(read::list(value, bound)?),
        "not" => Comparison::NoneOf(read::list(value, bound)?),
        "gt" => Comparison::Above(bound(value.as_str())?),
        "gte" => Comparison::AtLeast(bound(value.as_str())?),
        "lt" => Comparison::Below(bound(value.as_str())?),
        "lte" => Comparison::AtMost(bound(value.as_str())?),
        _ => {
            return Err((
                UNSUPPORTED_OPTION,
                "expected the operator eq, not, gt, gte, lt or lte".into(),
            ));
        }
    };
    Ok(Condition {
        property,
        comparison,
    })
}

fn unix_ms(text: &str) -> Result<U256, Problem> {
    let time: jiff::Timestamp = text.parse().map_err(|_| {
        (
            INCORRECT_FORMAT,
            "expected an RFC 3339 time, with any + escaped".into(),
        )
    })?;
    Ok(U256::from(time.as_millisecond().max(0)))
}
