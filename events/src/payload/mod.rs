//! The structs that events carry. Their serde names are the log's format, and must not change.

pub(crate) mod activity;
pub(crate) mod admitted;
pub(crate) mod chain;
pub(crate) mod chain_update;
pub(crate) mod genesis;
pub(crate) mod removal;
