//! A request as the server hands it to the middleware.

use std::net::IpAddr;

use hyper::upgrade::OnUpgrade;
use warp::{
    http::{HeaderMap, Method},
    path::FullPath,
};

use super::{body::Body, meter::Meter};

/// The other end of a request's connection.
#[derive(Clone)]
pub(crate) struct Peer {
    /// The address that has connected, which may be a proxy's.
    pub address: IpAddr,
    /// The meter of the connection's read buffer.
    pub meter: Meter,
}

/// A request whose body has not been read yet.
pub(crate) struct Request {
    /// The connection that the request has come on.
    pub peer: Peer,
    /// The HTTP method.
    pub method: Method,
    /// The path, without the query.
    pub path: FullPath,
    /// The query as it was sent, without its `?`. It is empty if there is none.
    pub query: String,
    /// The request's headers.
    pub headers: HeaderMap,
    /// Gives the connection itself once a 101 has been sent, if the request asks for an upgrade.
    pub upgrade: Option<OnUpgrade>,
    /// The body.
    pub body: Body,
}
