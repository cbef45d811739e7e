//! The operator's terms for orders: which accounts, fees and assets a network accepts.
//!
//! Admission enforces the same [`Policy`] that `order_config`, `fees` and the lists of pairs
//! announce. `terms.rs` defines it, `check.rs` applies it to an order, and `fees.rs` and
//! `assets.rs` have the rules for those two parts.

mod amount;
mod assets;
mod check;
mod fees;
mod order_fields;
mod terms;

pub(crate) use order_fields::{fee_assets_in_use, named_fee_assets, sides};
pub use terms::{AssetKind, Policy, TokenRule};
