//! Generates the OpenAPI document from the types that the endpoints read and write.
//!
//! Each endpoint has a function `describe`, which returns an [`Operation`] and names the types of
//! its request body and, in a [`ResponseSpec`], of its response. utoipa derives their schemas, with
//! their doc comments as descriptions. [`document`] puts the operations together.

mod common;
mod document;
mod operation;
mod response_spec;
mod schemas;

pub(crate) use common::{Failure, Header};
pub(crate) use document::document;
pub(crate) use operation::Operation;
pub(crate) use response_spec::ResponseSpec;
