//! The routes: one table, and a file for each endpoint.

mod call;
mod cancellations;
mod compactions;
mod depth;
mod fee_recipients;
mod markets;
mod openapi;
mod order;
mod order_config;
mod order_events;
mod orderbook;
mod orders;
mod paging;
mod pairs;
mod quote;
mod refine;
mod removals;
mod selection;
mod status;
mod submit;
mod table;
mod trades;

use std::sync::Arc;

use call::Call;
use serde_json::json;
use table::Handler;
pub(crate) use table::{Access, Route, UNKNOWN, find};
use warp::http::HeaderMap;

use crate::{
    ApiError,
    app::App,
    http::{Reply, Request},
    limits::Caller,
    sockets::{self, SocketClient},
    wire::{Dialect, Fields},
};

const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(crate) fn labels() -> impl Iterator<Item = &'static str> {
    table::all().map(|route| route.label).chain([UNKNOWN])
}

pub(crate) async fn run(
    app: &Arc<App>,
    route: &Route,
    handler: Handler,
    request: Request,
    (headers, caller): (&HeaderMap, Caller),
) -> Result<Reply, ApiError> {
    let Request {
        peer,
        path,
        query,
        upgrade,
        body,
        ..
    } = request;
    let call = Call {
        app,
        caller,
        dialect: Dialect::of(route.version),
        route,
        headers,
        params: Fields::of_query(&query),
    };
    let hash = table::order_hash(path.as_str());
    match handler {
        Handler::Health => Ok(status::health()),
        Handler::Ready => status::ready(app),
        Handler::Status => Ok(status::status(app)),
        Handler::OpenApi => Ok(Reply::json(openapi::DOCUMENT.as_str())),
        Handler::File(content_type, text) => {
            Ok(Reply::new(content_type, text).with("content-security-policy", PAGE_POLICY))
        }
        Handler::SocketOrBook if !headers.contains_key("upgrade") => orderbook::get(call).await,
        Handler::SocketOrRoot if !headers.contains_key("upgrade") => Ok(Reply::of(
            &json!({ "message": "This is the API for 0x v4 limit orders. /openapi.json describes it." }),
        )),
        Handler::Socket | Handler::SocketOrBook | Handler::SocketOrRoot => sockets::upgrade(
            SocketClient {
                app: app.clone(),
                caller,
                dialect: call.dialect,
            },
            headers,
            upgrade,
            peer.meter,
        ),
        Handler::Pairs => pairs::get(call).await,
        Handler::Orders => orders::get(call).await,
        Handler::Order => order::get(call, hash).await,
        Handler::OrderState => order::state(call, hash).await,
        Handler::OrderHistory => order::history(call, hash).await,
        Handler::OrderEvents => order_events::get(call).await,
        Handler::Orderbook => orderbook::get(call).await,
        Handler::Depth => depth::get(call).await,
        Handler::Quote => quote::get(call).await,
        Handler::Trades => trades::get(call).await,
        Handler::Markets => markets::get(call).await,
        Handler::Cancel => cancellations::post(call, body).await,
        Handler::FeeRecipients => fee_recipients::get(call).await,
        Handler::OrderConfig => order_config::post(call, body).await,
        Handler::OrderConfigByQuery => order_config::get(call).await,
        Handler::Submit => submit::one(call, body).await,
        Handler::SubmitBatch => submit::batch(call, body).await,
        Handler::Compact => compactions::post(call).await,
        Handler::Compaction => compactions::get(call),
        Handler::Removals => removals::post(call, body).await,
    }
}
