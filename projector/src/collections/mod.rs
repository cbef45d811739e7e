//! Data structures that know nothing of orders.

pub(crate) mod interner;
pub(crate) mod tree;
