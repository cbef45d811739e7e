//! What differs between the protocol's versions.
//!
//! `spec` declares the differences as a trait, each of `v1` to `v4` implements it, and `lookup`
//! picks the implementation for a [`Version`](crate::Version).

pub(crate) mod lookup;
pub(crate) mod spec;
mod v1;
mod v2;
mod v3;
pub(crate) mod v4;
