//! Chooses the queries that a step reads again. Nothing in here makes a request.
//!
//! | File | Job |
//! |---|---|
//! | [`backlog`] | Holds the chosen queries until they are read |
//! | [`named_by_logs`] | Chooses the queries whose order, account or token id a log names |
//! | [`token_checks`] | Chooses more of a token after an unusual log, which may concern all its holders |
//! | [`routine_logs`] | Learns which unusual logs change nothing, so that they need no such check |
//! | [`outside_state`] | Chooses queries of the tokens that can change without any log |
//! | [`canaries`] | Picks the few accounts that best show a change to a whole token |

pub(super) mod backlog;
mod canaries;
pub(super) mod named_by_logs;
pub(super) mod outside_state;
pub(super) mod routine_logs;
pub(super) mod token_checks;
