//! What came of one call that the reader program has made.

pub(crate) use super::program::CallOutcome;
