//! HTTP itself: connections, bodies, limits and the conventions that every route shares.

mod body;
mod conventions;
mod limiter;
mod reply;
mod server;

use std::net::IpAddr;

pub(crate) use body::Body;
pub(crate) use limiter::Limiter;
pub(crate) use reply::Reply;
pub use server::serve;
use warp::{
    http::{HeaderMap, Method},
    path::FullPath,
};

pub(crate) struct Request {
    pub peer: IpAddr,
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
