//! HTTP itself: connections, bodies, limits and the conventions that every route shares.

mod accept;
mod body;
mod conventions;
mod gate;
mod meter;
mod packing;
mod reply;
mod server;

use std::net::IpAddr;

pub use accept::accept_each;
pub(crate) use body::{Body, Received};
pub(crate) use meter::Meter;
pub(crate) use packing::SharedBody;
pub(crate) use reply::{Moment, Reply};
pub(crate) use server::PROMPT_CONNECTIONS;
pub use server::{Server, serve};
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
