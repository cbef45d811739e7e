//! The routes: one table, and a file for each endpoint.

mod call;
mod depth;
mod fee_recipients;
mod order;
mod order_config;
mod order_events;
mod orderbook;
mod orders;
mod paging;
mod pairs;
mod refine;
mod selection;
mod status;
mod submit;

use std::sync::Arc;

use call::Call;
use sra_protocol::Version::{self, V1, V2};
use warp::http::{HeaderMap, Method};

use crate::{
    ApiError,
    app::App,
    http::{Reply, Request},
    sockets,
    wire::Fields,
};

/// The metric label of paths that match no route.
pub(crate) const UNKNOWN: &str = "unknown";
const HASH: &str = "{orderHash}";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// Served in every role, with no rate limit.
    Probe,
    Open,
    /// A POST may need a key.
    Submit,
}

#[derive(Clone, Copy)]
pub(crate) enum Handler {
    Health,
    Ready,
    Status,
    /// A content type and a body.
    File(&'static str, &'static str),
    Socket,
    Pairs,
    Orders,
    Order,
    OrderState,
    OrderHistory,
    OrderEvents,
    Orderbook,
    Depth,
    FeeRecipients,
    OrderConfig,
    OrderConfigByQuery,
    Submit,
    SubmitBatch,
}

pub(crate) struct Route {
    pub path: &'static str,
    pub access: Access,
    version: Version,
    get: Option<Handler>,
    post: Option<Handler>,
}

const fn get(path: &'static str, version: Version, handler: Handler) -> Route {
    Route { path, access: Access::Open, version, get: Some(handler), post: None }
}

const fn post(path: &'static str, version: Version, access: Access, handler: Handler) -> Route {
    Route { path, access, version, get: None, post: Some(handler) }
}

const fn probe(path: &'static str, handler: Handler) -> Route {
    Route { access: Access::Probe, ..get(path, V2, handler) }
}

const fn file(path: &'static str, content_type: &'static str, text: &'static str) -> Route {
    get(path, V2, Handler::File(content_type, text))
}

static ROUTES: &[Route] = &[
    get("/v2/orderbook", V2, Handler::Orderbook),
    post("/v2/order", V2, Access::Submit, Handler::Submit),
    Route { get: Some(Handler::Orders), ..post("/v2/orders", V2, Access::Submit, Handler::SubmitBatch) },
    get("/v2/order/{orderHash}", V2, Handler::Order),
    get("/v2/order/{orderHash}/events", V2, Handler::OrderHistory),
    get("/v2/order_events", V2, Handler::OrderEvents),
    get("/v2/orderbook/depth", V2, Handler::Depth),
    get("/v2/asset_pairs", V2, Handler::Pairs),
    get("/v2/fee_recipients", V2, Handler::FeeRecipients),
    Route {
        get: Some(Handler::OrderConfigByQuery),
        ..post("/v2/order_config", V2, Access::Open, Handler::OrderConfig)
    },
    get("/v2", V2, Handler::Socket),
    get("/v0/orderbook", V1, Handler::Orderbook),
    post("/v0/order", V1, Access::Submit, Handler::Submit),
    get("/v0/orders", V1, Handler::Orders),
    get("/v0/order/{orderHash}", V1, Handler::Order),
    get("/v0/order/{orderHash}/state", V1, Handler::OrderState),
    get("/v0/token_pairs", V1, Handler::Pairs),
    post("/v0/fees", V1, Access::Open, Handler::OrderConfig),
    get("/v0", V1, Handler::Socket),
    probe("/healthz", Handler::Health),
    probe("/readyz", Handler::Ready),
    probe("/status", Handler::Status),
    file("/", "text/html; charset=utf-8", include_str!("../../assets/index.html")),
    file("/app.css", "text/css; charset=utf-8", include_str!("../../assets/app.css")),
    file("/app.js", SCRIPT, include_str!("../../assets/app.js")),
    file("/dom.js", SCRIPT, include_str!("../../assets/dom.js")),
    file("/reference.js", SCRIPT, include_str!("../../assets/reference.js")),
    file("/openapi.json", "application/json; charset=utf-8", include_str!("../../assets/openapi.json")),
];

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

pub(crate) fn find(path: &str) -> Option<&'static Route> {
    ROUTES.iter().find(|route| {
        let mut given = segments(path);
        segments(route.path).all(|wanted| given.next().is_some_and(|given| wanted == given || wanted == HASH))
            && given.next().is_none()
    })
}

pub(crate) fn labels() -> impl Iterator<Item = &'static str> {
    ROUTES.iter().map(|route| route.path).chain([UNKNOWN])
}

impl Route {
    pub fn handler(&self, method: &Method) -> Option<Handler> {
        match *method {
            Method::GET | Method::HEAD => self.get,
            Method::POST => self.post,
            _ => None,
        }
    }

    pub fn allowed_methods(&self) -> &'static str {
        match (self.get, self.post) {
            (Some(_), Some(_)) => "GET, HEAD, POST, OPTIONS",
            (Some(_), None) => "GET, HEAD, OPTIONS",
            (None, _) => "POST, OPTIONS",
        }
    }
}

pub(crate) async fn run(
    app: &Arc<App>,
    route: &Route,
    handler: Handler,
    request: Request,
    headers: &HeaderMap,
) -> Result<Reply, ApiError> {
    let Request { path, query, upgrade, body, .. } = request;
    let call = Call { app, version: route.version, route: route.path, headers, params: Fields::of_query(&query) };
    let hash = segments(path.as_str()).nth(2).unwrap_or("");
    match handler {
        Handler::Health => Ok(status::health()),
        Handler::Ready => status::ready(app),
        Handler::Status => Ok(status::status(app)),
        Handler::File(content_type, text) => {
            Ok(Reply::new(content_type, text).with("content-security-policy", PAGE_POLICY))
        }
        Handler::Socket => sockets::upgrade(app, route.version, headers, upgrade),
        Handler::Pairs => pairs::get(call).await,
        Handler::Orders => orders::get(call).await,
        Handler::Order => order::get(call, hash).await,
        Handler::OrderState => order::state(call, hash).await,
        Handler::OrderHistory => order::history(call, hash).await,
        Handler::OrderEvents => order_events::get(call).await,
        Handler::Orderbook => orderbook::get(call).await,
        Handler::Depth => depth::get(call).await,
        Handler::FeeRecipients => fee_recipients::get(call).await,
        Handler::OrderConfig => order_config::post(call, body).await,
        Handler::OrderConfigByQuery => order_config::get(call).await,
        Handler::Submit => submit::one(call, body).await,
        Handler::SubmitBatch => submit::batch(call, body).await,
    }
}

#[test]
fn the_openapi_document_has_every_json_route_and_no_other() {
    let document: serde_json::Value = serde_json::from_str(include_str!("../../assets/openapi.json")).unwrap();
    let paths = document["paths"].as_object().unwrap();
    let routes = ROUTES.iter().filter(|route| !matches!(route.get, Some(Handler::File(..) | Handler::Socket)));
    assert_eq!(routes.clone().count(), paths.len());
    for route in routes {
        let documented = ["get", "post"].map(|method| paths[route.path].get(method).is_some());
        assert_eq!(documented, [route.get.is_some(), route.post.is_some()], "{}", route.path);
    }
}
