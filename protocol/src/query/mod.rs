//! State queries: the facts about the chain that orders depend on, and how their results are coded.

pub(crate) mod kind;
pub(crate) mod receipt;
pub(crate) mod state_query;
pub(crate) mod transfer;
