//! `GET` of a version's prefix itself, such as `/v2`, which upgrades to a WebSocket.
//!
//! Under v4's two prefixes, a request that asks for no upgrade gets what 0x-api answered there.

use std::sync::Arc;

use hyper::upgrade::OnUpgrade;
use serde::Serialize;
use warp::Filter;

use super::{
    orderbook,
    support::endpoint::{Endpoint, Mount, get},
};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, respond},
    sockets::{self, SocketClient},
};

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route("", Access::Public);
    let filter = warp::path::end()
        .and(get(route))
        .and(warp::ext::optional::<OnUpgrade>())
        .then(|request, upgrade| respond(request, |request| handle(request, upgrade)));
    Endpoint::new(route, filter)
}

/// The answer to a plain `GET /sra/v4`.
#[derive(Serialize)]
struct Greeting {
    message: &'static str,
}

const GREETING: Greeting = Greeting {
    message: "This is the API for 0x v4 limit orders. /openapi.json describes it.",
};

async fn handle(request: Arc<Request>, upgrade: Option<OnUpgrade>) -> Result<Reply, ApiError> {
    let asks_for_upgrade = request.headers.contains_key("upgrade");
    match request.route.prefix {
        "/orderbook/v1" if !asks_for_upgrade => orderbook::handle(request).await,
        "/sra/v4" if !asks_for_upgrade => Ok(Reply::json(&GREETING)),
        _ => {
            let client = SocketClient {
                app: request.app.clone(),
                caller: request.caller,
                dialect: request.dialect(),
            };
            let meter = request.peer.meter.clone();
            sockets::upgrade(client, &request.headers, upgrade, meter)
        }
    }
}
