//! SRA's JSON and query parameters, to and from the protocol's types.

mod fields;
mod filter;
mod names;
mod order;
pub(crate) mod read;
mod records;
pub mod render;

pub(crate) use fields::{Fields, Value, same_name};
pub(crate) use filter::{base_and_quote, filter};
pub(crate) use names::Names;
pub use order::parse_order;
pub(crate) use order::{parse_unsigned_order, unsigned_order};
pub(crate) use records::{RecordCache, warm};
