//! What this process has learnt about tokens and queries.
//!
//! Nothing in here is stored, and all of it can be found out again. Each collection has a bound on
//! its size, since strangers choose the tokens.

mod expiring_map;
pub(super) mod heavy_queries;
pub(super) mod known_limit;
pub(super) mod query_gas;
pub(super) mod token_memory;
