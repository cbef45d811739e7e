//! Building blocks for the JSON schemas in the OpenAPI document.

use std::{borrow::Cow, ops::RangeInclusive};

use sra_protocol::Version;
use utoipa::{
    ToSchema,
    openapi::{ObjectBuilder, Ref, RefOr, Schema, Type},
};

/// A schema, or a reference to a named one.
pub(crate) type SchemaRef = RefOr<Schema>;

/// An untagged enum with one variant for each form that a value has in the versions of the API.
///
/// An operation belongs to one version, so the OpenAPI document shows only that version's variant.
pub(crate) trait Versioned: ToSchema {
    /// Returns the schema name of the variant that `version` uses.
    fn variant_name(version: Version) -> Cow<'static, str>;
}

/// Returns a reference to the schema of `T`.
pub(crate) fn of<T: ToSchema>() -> SchemaRef {
    Ref::from_schema_name(T::name()).into()
}

/// Starts the schema of `true` or `false`.
pub(crate) fn boolean() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Boolean)
}

/// Starts the schema of a string.
pub(crate) fn string() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

/// Starts the schema of a string that is one of `options`.
pub(crate) fn one_of(options: impl IntoIterator<Item = impl Into<String>>) -> ObjectBuilder {
    let options = options.into_iter().map(Into::<String>::into);
    string().enum_values(Some(options))
}

/// Starts the schema of a whole number that is not negative.
pub(crate) fn count() -> ObjectBuilder {
    ObjectBuilder::new()
        .schema_type(Type::Integer)
        .minimum(Some(0))
}

/// Starts the schema of a whole number in `range`.
pub(crate) fn within(range: RangeInclusive<usize>) -> ObjectBuilder {
    count()
        .minimum(Some(*range.start()))
        .maximum(Some(*range.end()))
}
