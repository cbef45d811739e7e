//! Turns events into records and back.
//!
//! A record is JSON that starts with the version of its format. An event that is too large for one
//! record is cut into parts, and other writers' records may come between those.

pub(crate) mod decode;
pub(crate) mod encode;
mod envelope;
#[cfg(test)]
mod tests;
