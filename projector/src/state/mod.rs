//! What the fold holds.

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
