//! The data that the fold maintains, and that views read.
//!
//! [`book::BookState`] is the whole of it, and each other file is one of its parts. Nothing in this
//! folder knows of events, of the store or of the wall clock.

pub(crate) mod book;
pub(crate) mod feed;
pub(crate) mod order;
pub(crate) mod position;
pub(crate) mod query_cache;
pub(crate) mod recent_blocks;
pub(crate) mod removals;
pub(crate) mod timelines;
pub(crate) mod trades;
pub(crate) mod volatile;
