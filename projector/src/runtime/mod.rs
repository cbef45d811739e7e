//! Runs the fold on a log.

pub(crate) mod feeder;
pub(crate) mod projector;
pub(crate) mod replica;
pub(crate) mod telemetry;
