//! The quote engine: it chooses the orders to fill, and simulates the transaction on a node. Such a
//! simulation is a *trial*. To *try* a transaction or a fill is to run a trial of it.
//!
//! The [`Planner`](planner::Planner) asks the projector for the best fills, and makes a
//! [`QuotePlan`](plan::QuotePlan) of them, with a transaction and its gas. For a quote that names
//! no taker, that is all.
//!
//! For a named taker, `trials.rs` has the plan's transaction run on a node (`trial_runner.rs`). If
//! it fails, the cause goes into the request's [`Findings`](findings::Findings), and the planner
//! plans again without it. At the end, `recheck.rs` decides which of the failed orders are also
//! left out of other takers' quotes.

mod findings;
mod gas;
pub(crate) mod params;
pub(crate) mod plan;
pub(crate) mod planner;
mod recheck;
mod trial_runner;
pub(crate) mod trials;
