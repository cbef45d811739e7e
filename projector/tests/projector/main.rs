//! The fold, the store and the queries, through the public interface.

mod feed;
mod fold;
mod queries;
mod quotes;
mod removals;
mod rules;
mod store;
mod support;
