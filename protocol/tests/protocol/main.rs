//! Tests of the protocol crate through its public interface.
//!
//! The files in `tests/vectors` hold orders with the real contracts' hashes, verdicts and states.

mod assets;
mod funds;
mod orders;
mod settlement;
mod support;
mod v1_v2;
mod v3_v4;
mod vectors;
