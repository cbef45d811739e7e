//! Generates the OpenAPI document from the types that the endpoints read and write.
//!
//! Each endpoint has a function `describe`, which returns an [`Operation`] and names the types of
//! its body and its [`Answer`]. utoipa derives their schemas, with their doc comments as
//! descriptions. [`document`] puts the operations together.

mod answer;
mod common;
mod document;
mod operation;
mod schemas;

pub(crate) use answer::Answer;
pub(crate) use common::Failure;
pub(crate) use document::document;
pub(crate) use operation::Operation;
