//! Many contract calls in few `eth_call`s, with nothing deployed.

pub(crate) mod ancestors;
pub(crate) mod batches;
pub(crate) mod detect;
pub(crate) mod execution;
pub(crate) mod job;
pub(crate) mod outcome;
pub(crate) mod program;
pub(crate) mod single_call;
