//! The other end of a connection.

use std::net::IpAddr;

use super::meter::Meter;

/// The other end of a request's connection.
#[derive(Clone)]
pub(crate) struct Peer {
    /// The address that the connection comes from, which may be a proxy's.
    pub address: IpAddr,
    /// Counts what the connection has buffered. A socket takes it over after the upgrade.
    pub meter: Meter,
}
