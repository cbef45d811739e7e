//! A network's log and store, where the configuration says they are.

pub mod fold;
pub mod log;
pub mod store;
