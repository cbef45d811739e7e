//! Fills from the taker's side: what it must hold and approve, its transaction, and trials of that
//! transaction on a node.

pub(crate) mod approval;
mod mirror;
pub(crate) mod requirement;
pub(crate) mod transaction;
pub(crate) mod trial;
