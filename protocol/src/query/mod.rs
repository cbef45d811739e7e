//! State queries: the facts about the chain that orders depend on, and how their results are coded.
//!
//! Most queries call a getter, such as `balanceOf`. A *tried transfer* instead simulates a transfer
//! on a node with `eth_call`, because a token may move less than its getters say.

pub(crate) mod kind;
pub(crate) mod receipt;
pub(crate) mod state_query;
pub(crate) mod transfer;
