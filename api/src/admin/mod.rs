//! What operators ask of a network: removals of orders, and compactions of the log.

pub(crate) mod compactions;
pub(crate) mod removal;
