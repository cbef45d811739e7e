//! Fetches logs from the nodes, and keeps what concerns the book.

pub(crate) mod actions;
pub(crate) mod bloom;
pub(crate) mod by_hash;
pub(crate) mod by_range;
pub(crate) mod proof_cost;
pub(crate) mod range_size;
pub(crate) mod sieve;
pub(crate) mod source;
pub(crate) mod strategy;
pub(crate) mod unusual;
