//! The tasks that run beside the steps, so that their work holds up no block.
//!
//! | Task | Job |
//! |---|---|
//! | [`sweep`] | Goes round the whole book, to find the changes that no log announced |
//! | [`history_backfill`] | Fetches the fills and cancels of the blocks whose logs a step went without |
//! | [`deferred_makers`] | Reads the volatile queries that do not fit the read budget of a block |
//! | [`heavy_reads`] | Reads the heavy queries that the steps have left unread |
//! | [`failing_query_retries`] | Retries the queries that the nodes fail on |
//! | [`token_learning`] | Finds out which tokens have to be checked at every block |
//!
//! The tasks record values with a [`correction`], and [`throttle`] keeps them from taking too much
//! of the node.

mod correction;
pub(super) mod deferred_makers;
pub(super) mod failing_query_retries;
pub(super) mod heavy_reads;
pub(super) mod history_backfill;
pub(super) mod sweep;
mod throttle;
pub(super) mod token_learning;
