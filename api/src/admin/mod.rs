//! What operators ask of a network: removals of orders, and compactions of the event log.

pub(crate) mod compactions;
pub(crate) mod removal;
