//! The quote engine, which chooses the orders to fill and tries the transaction on a node.

mod gas;
pub(crate) mod params;
pub(crate) mod planner;
pub(crate) mod trials;
