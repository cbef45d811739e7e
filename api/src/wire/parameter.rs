//! Describes a request's parameters for the OpenAPI document.
//!
//! utoipa can derive parameters from a struct, but only with fixed names, and most of ours are
//! named differently in each version. So a type of parameters has a function `describe` next to its
//! function `read`, and both take their names from the version.

use utoipa::openapi::{
    ArrayBuilder, Required,
    path::{Parameter, ParameterBuilder, ParameterIn},
};

use super::{read::MAX_LIST_ITEMS, schema::SchemaRef};

/// Describes a query parameter that may be left out.
pub(crate) fn optional(name: &str, schema: impl Into<SchemaRef>, description: &str) -> Parameter {
    ParameterBuilder::new()
        .name(name)
        .parameter_in(ParameterIn::Query)
        .required(Required::False)
        .description(Some(description))
        .schema(Some(schema))
        .build()
}

/// Describes a query parameter that must be given.
pub(crate) fn required(name: &str, schema: impl Into<SchemaRef>, description: &str) -> Parameter {
    let mut parameter = optional(name, schema, description);
    parameter.required = Required::True;
    parameter
}

/// Describes an optional query parameter that is a comma-separated list.
pub(crate) fn list(name: &str, item: impl Into<SchemaRef>, description: &str) -> Parameter {
    let schema = ArrayBuilder::new()
        .items(item.into())
        .min_items(Some(1))
        .max_items(Some(MAX_LIST_ITEMS));

    let mut parameter = optional(name, schema, description);
    parameter.explode = Some(false);
    parameter
}

/// Describes a parameter that is a segment of the path.
pub(crate) fn in_path(name: &str, schema: impl Into<SchemaRef>, description: &str) -> Parameter {
    let mut parameter = required(name, schema, description);
    parameter.parameter_in = ParameterIn::Path;
    parameter
}
