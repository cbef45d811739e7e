//! What the watcher knows of the Exchange and token contracts.

pub(crate) mod abi;
pub(crate) mod exchange_watch;
pub(crate) mod terms;
