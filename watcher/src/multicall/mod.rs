//! Makes many contract calls in few `eth_call`s, with nothing deployed.
//!
//! A small EVM program, `reader.yul`, makes the calls and gives each its own gas and its own
//! result. So a hostile token harms no other call, and an error from the node is never mistaken for
//! a revert.
//!
//! Callers describe their calls as [`job`]s, hand them to [`batches::run`], and get an [`outcome`]
//! for each call. Below that, [`execution`] sends one batch to one node in the way that [`detect`]
//! has found that node to support, and [`program`] encodes it.

pub(crate) mod ancestors;
pub(crate) mod batches;
pub(crate) mod detect;
pub(crate) mod execution;
pub(crate) mod job;
pub(crate) mod outcome;
pub(crate) mod program;
pub(crate) mod single_call;
