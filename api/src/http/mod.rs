//! The parts of HTTP that every route uses: peers, request bodies, and replies.

mod body;
mod headers;
mod meter;
mod peer;
mod reply;
mod shared_body;

pub(crate) use body::{Body, Received};
pub(crate) use headers::header;
pub(crate) use meter::{Meter, MeteredStream};
pub(crate) use peer::Peer;
pub(crate) use reply::{Reply, ViewPosition};
pub(crate) use shared_body::{SharedBody, etag_of};
