//! The parts of HTTP that every route uses: requests, their bodies, and replies.

mod body;
mod headers;
mod meter;
mod reply;
mod request;
mod shared_body;

pub(crate) use body::{Body, Received};
pub(crate) use headers::header;
pub(crate) use meter::{Meter, MeteredStream};
pub(crate) use reply::{Moment, Reply};
pub(crate) use request::{Peer, Request};
pub(crate) use shared_body::{SharedBody, etag_of};
