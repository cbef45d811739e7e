//! What several endpoints share.

pub(super) mod endpoint;
pub(super) mod order_lookup;
pub(super) mod paging;
pub(super) mod submission;
