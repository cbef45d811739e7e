//! Reads from the chain, in such a way that no maker and no token holds up the others.
//!
//! | File | Job |
//! |---|---|
//! | [`query_reader`] | Reads queries at one block, and compares their values with a view |
//! | [`slice_size`] | Adapts how many queries a step reads at once |
//! | [`read_budget`] | Limits the volatile queries that are read at every block |
//! | [`heavy_queries`] | Limits the heavy queries in one read |
//! | [`failing_queries`] | Remembers the queries that the nodes fail on |
//! | [`fill_blocks`] | Finds the times of the blocks in which trades were made |
//!
//! Background tasks read the queries that these limits keep out of the steps.

pub(super) mod failing_queries;
pub(super) mod fill_blocks;
pub(super) mod heavy_queries;
pub(super) mod query_reader;
pub(super) mod read_budget;
pub(super) mod slice_size;
