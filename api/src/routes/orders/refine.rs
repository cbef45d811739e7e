//! The parameters `sort` and `f[property][operator]`, which sort and filter by an order's numbers.

use sra_projector::{Comparison, Condition, Property, Sort};
use sra_protocol::U256;
use utoipa::openapi::{
    ObjectBuilder,
    path::{Parameter, ParameterStyle},
};

use crate::{
    error::{FieldError, OUT_OF_RANGE, UNSUPPORTED_OPTION},
    wire::{Fields, Names, Value, ValueError, parameter, read, schema},
};

const MAX_CONDITIONS: usize = 8;

/// Returns the properties that a list can be sorted and filtered by, each with its name.
fn properties(names: &Names) -> [(&'static str, Property); 4] {
    [
        (names.expiration, Property::Expiration),
        ("createdAt", Property::CreatedAt),
        (names.remaining, Property::Remaining),
        (names.fillable, Property::Fillable),
    ]
}

/// Describes `sort` and `f`.
pub(super) fn describe(names: &Names) -> [Parameter; 2] {
    let ascending = properties(names).map(|(name, _)| name.to_owned());
    let descending = properties(names).map(|(name, _)| format!("-{name}"));
    let description = format!(
        "Sort by some of `{}`. A leading `-` reverses one.",
        ascending.join("`, `")
    );
    let keys = schema::one_of(ascending.into_iter().chain(descending));
    let sort = parameter::list("sort", keys, &description);

    let values_by_operator = ObjectBuilder::new().additional_properties(Some(schema::string()));
    let mut conditions = parameter::optional(
        "f",
        ObjectBuilder::new().additional_properties(Some(values_by_operator)),
        "Conditions of the form `f[property][operator]=value`, for the properties of `sort` and \
         the operators `eq`, `not`, `gt`, `gte`, `lt` and `lte`.",
    );
    conditions.style = Some(ParameterStyle::DeepObject);

    [sort, conditions]
}

/// Reads a property's name, which may start with `order/` or `metaData/`, as in
/// `metaData/createdAt`.
fn read_property(path: &str, names: &Names) -> Result<Property, ValueError> {
    let name = path
        .strip_prefix("order/")
        .or(path.strip_prefix("metaData/"))
        .unwrap_or(path);
    let (_, property) = read::one_of(name, &properties(names), |(name, _)| name)?;
    Ok(property)
}

/// Reads `sort`, which is a list of properties. A leading `-` reverses one.
pub(super) fn read_sort(fields: &mut Fields, names: &Names) -> Vec<Sort> {
    let read_key = |text: &str| {
        Ok(Sort {
            property: read_property(text.strip_prefix('-').unwrap_or(text), names)?,
            descending: text.starts_with('-'),
        })
    };
    let given_keys = fields.optional("sort", |value| read::list(value, read_key));

    // A property that comes again cannot change the order, and is dropped.
    let mut keys: Vec<Sort> = Vec::new();
    for key in given_keys.unwrap_or_default() {
        if keys.iter().all(|earlier| earlier.property != key.property) {
            keys.push(key);
        }
    }
    keys
}

/// Reads every parameter of the form `f[property][operator]`.
pub(super) fn read_conditions(fields: &mut Fields, names: &Names) -> Vec<Condition> {
    let mut conditions = Vec::new();
    let parameters = fields
        .items
        .iter()
        .filter(|(name, _)| name.starts_with("f["));

    for (index, (name, value)) in parameters.enumerate() {
        if index == MAX_CONDITIONS {
            let reason = format!("expected {MAX_CONDITIONS} conditions at most");
            fields
                .errors
                .push(FieldError::new("f", OUT_OF_RANGE, reason));
            break;
        }
        match read_condition(name, value, names) {
            Ok(condition) => conditions.push(condition),
            Err(error) => {
                let error = FieldError::new(name.to_string(), error.code, error.reason);
                fields.errors.push(error);
            }
        }
    }
    conditions
}

fn read_condition(name: &str, value: &Value, names: &Names) -> Result<Condition, ValueError> {
    let Some((path, operator)) = split_condition_name(name) else {
        return Err(ValueError::incorrect_format(
            "expected f[property][operator]",
        ));
    };
    let property = read_property(path, names)?;

    let read_operand = |text: &str| match property {
        Property::CreatedAt => read_unix_ms(text),
        _ => read::amount(&Value::Text(text.into())),
    };
    let comparison = match operator {
        "eq" => Comparison::AnyOf(read::list(value, read_operand)?),
        "not" => Comparison::NoneOf(read::list(value, read_operand)?),
        "gt" => Comparison::Above(read_operand(value.as_str())?),
        "gte" => Comparison::AtLeast(read_operand(value.as_str())?),
        "lt" => Comparison::Below(read_operand(value.as_str())?),
        "lte" => Comparison::AtMost(read_operand(value.as_str())?),
        _ => {
            let reason = "expected the operator eq, not, gt, gte, lt or lte";
            return Err(ValueError::new(UNSUPPORTED_OPTION, reason));
        }
    };
    Ok(Condition {
        property,
        comparison,
    })
}

/// Splits `f[property][operator]` into the property and the operator.
fn split_condition_name(name: &str) -> Option<(&str, &str)> {
    name.strip_prefix("f[")?.strip_suffix(']')?.split_once("][")
}

/// Reads a time in RFC 3339, and returns it in Unix milliseconds.
fn read_unix_ms(text: &str) -> Result<U256, ValueError> {
    match text.parse::<jiff::Timestamp>() {
        Ok(time) => Ok(U256::from(time.as_millisecond().max(0))),
        Err(_) => Err(ValueError::incorrect_format(
            "expected an RFC 3339 time, with any + escaped",
        )),
    }
}
