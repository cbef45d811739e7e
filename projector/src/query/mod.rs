//! What readers can ask of the state.

pub(crate) mod archived;
pub(crate) mod block_time;
pub(crate) mod by_class;
pub(crate) mod depth;
pub(crate) mod filter;
pub(crate) mod funds_left;
pub(crate) mod pairs;
pub(crate) mod params;
pub(crate) mod plan;
pub(crate) mod projection;
pub(crate) mod quote;
pub(crate) mod recent;
pub(crate) mod trades;
pub(crate) mod view;
pub(crate) mod watchlist;
