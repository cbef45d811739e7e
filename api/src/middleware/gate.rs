//! Decides whether a request may reach its route.

use std::net::IpAddr;

use warp::http::{HeaderMap, Method};

use crate::{
    ApiError,
    app::App,
    limits::Caller,
    routes::{Access, Route},
};

/// A wrong key counts against the address, which limits guessing.
pub(super) fn identify(
    app: &App,
    peer: IpAddr,
    headers: &HeaderMap,
) -> (Caller, Result<(), ApiError>) {
    let by_key = app.clients.by_key(headers);
    let caller = by_key
        .clone()
        .ok()
        .flatten()
        .unwrap_or_else(|| app.clients.by_address(peer, headers));
    (caller, by_key.map(drop))
}

/// Whether this process has the route at all.
pub(super) fn is_served(app: &App, route: &Route) -> bool {
    match route.access {
        Access::Probe => true,
        _ if app.settings.probes_only => false,
        Access::Admin => app.clients.has_admin(),
        Access::Open | Access::Submit => true,
    }
}

pub(super) fn check_access(
    app: &App,
    route: &Route,
    method: &Method,
    caller: &Caller,
) -> Result<(), ApiError> {
    let needs_key_to_post = method == Method::POST && app.settings.auth.require_key_to_post;
    match route.access {
        Access::Submit if needs_key_to_post && !caller.has_key() => {
            Err(ApiError::new(401, "posting orders needs a bearer key"))
        }
        Access::Admin if !caller.has_key() => {
            Err(ApiError::new(401, "this route needs an admin key"))
        }
        Access::Admin if !caller.is_admin => {
            Err(ApiError::new(403, "this key is not an admin key"))
        }
        _ => Ok(()),
    }
}
