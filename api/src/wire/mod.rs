//! The APIs' JSON and query parameters, to and from the protocol's types. Each version has a module for its own.

pub(crate) mod array;
mod dialect;
mod fields;
mod order;
mod price;
pub(crate) mod quote;
pub(crate) mod read;
mod records;
pub mod render;
mod v0;
mod v2;
mod v3;
pub(crate) mod v4;

pub(crate) use dialect::{Dialect, Names};
pub(crate) use fields::{Fields, Value, same_name};
pub(crate) use order::parse_unsigned_order;
pub use order::{parse_order, prefix, prefixes, version_of};
pub(crate) use price::price;
pub(crate) use records::{RecordCache, warm};
