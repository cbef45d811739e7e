//! HTTP itself: requests, their bodies, and replies.

mod body;
mod meter;
mod reply;
mod shared_body;

use std::net::IpAddr;

pub(crate) use body::{Body, Received};
pub(crate) use meter::{Meter, Metered};
pub(crate) use reply::{Moment, Reply};
pub(crate) use shared_body::{SharedBody, etag_of};
use warp::{
    http::{HeaderMap, Method},
    path::FullPath,
};

/// The other end of a request's connection.
#[derive(Clone)]
pub(crate) struct Peer {
    pub address: IpAddr,
    pub meter: Meter,
}

pub(crate) struct Request {
    pub peer: Peer,
    pub method: Method,
    pub path: FullPath,
    pub query: String,
    pub headers: HeaderMap,
    pub upgrade: Option<hyper::upgrade::OnUpgrade>,
    pub body: Body,
}

pub(crate) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
