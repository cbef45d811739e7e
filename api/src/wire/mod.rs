//! The wire formats: how each version of the API spells orders, filters and values.
//!
//! The API has four versions. SRA v0 carries protocol v1, SRA v2 and v3 carry the protocol versions
//! of the same numbers, and 0x-api's order book API carries protocol v4. This module parses and
//! renders the orders of all four.
//!
//! ```
//! use sra_api::wire::{parse_order, prefix};
//! use sra_protocol::Version;
//!
//! assert_eq!(prefix(Version::V4), "/orderbook/v1");
//!
//! // Every bad field is named, and not only the first.
//! let error = parse_order(r#"{ "makerAddress": "0x12" }"#, Version::V2).unwrap_err();
//! assert_eq!(error.validation_errors.len(), 14);
//! ```
//!
//! | To see | Read |
//! |---|---|
//! | An order's wire form | `v0.rs`, `v2.rs`, `v3.rs`, `v4.rs` |
//! | An order with its state, as lists show it | `record.rs` |
//! | What else differs between the versions | `dialect.rs`, `names.rs` |
//! | How input is read, leniently and with every bad field named | `fields.rs`, `read.rs` |
//! | Why pages of orders are fast | `fast_json.rs`, `record_cache.rs` |

pub(crate) mod array;
mod dialect;
pub(crate) mod draft;
pub(crate) mod fast_json;
mod fields;
pub(crate) mod filter;
mod names;
pub(crate) mod order;
pub(crate) mod page;
pub(crate) mod parameter;
pub(crate) mod quote;
pub(crate) mod read;
pub(crate) mod record;
pub(crate) mod record_cache;
pub mod render;
pub(crate) mod scalars;
pub(crate) mod schema;
mod v0;
mod v2;
mod v3;
pub(crate) mod v4;
mod value;

pub(crate) use dialect::{Dialect, TradingPair};
pub use dialect::{prefix, prefixes};
pub(crate) use fields::{Fields, same_name};
pub(crate) use names::Names;
pub use order::{parse_order, version_of};
pub(crate) use record_cache::RecordCache;
pub(crate) use value::{Value, ValueError};
