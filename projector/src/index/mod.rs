//! The indexes behind the lists of orders.
//!
//! An order is *listed* while it is fillable and the wall clock has not expired it. The indexes
//! therefore belong to a view and not to the fold, which reads no clock. Start at `indexes.rs`.
//!
//! | File | Job |
//! |---|---|
//! | `indexes.rs` | Holds all indexes, and updates them after a commit or as time passes |
//! | `visibility.rs` | Says whether an order is listed, which decides what indexes it is in |
//! | `facet.rs`, `class.rs` | Name the sets of orders that have an index |
//! | `facet_indexes.rs`, `accounts.rs` | Hold those sets |
//! | `order_set.rs`, `member.rs` | Read one of those sets |
//! | `markets.rs` | Holds each side of each order book in price order |

mod accounts;
mod class;
mod facet;
mod facet_indexes;
mod indexes;
mod markets;
mod member;
mod order_set;
mod visibility;

pub(crate) use class::{Basis, ClassRange};
pub(crate) use facet::Facet;
pub(crate) use indexes::OrderIndexes;
pub(crate) use markets::{BookKey, Market};
pub(crate) use member::{hash_prefix_of, seq_of};
pub(crate) use order_set::OrderSet;
pub(crate) use visibility::Visibility;
