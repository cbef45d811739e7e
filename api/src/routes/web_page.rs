//! `GET /`: the web page that shows the market and the API reference, and the files that it loads.

use warp::Filter;

use super::support::endpoint::{Endpoint, get};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Route, respond},
};

/// The page loads nothing from another origin, and runs no inline code.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    frame-ancestors 'none'";

const HTML: &str = "text/html; charset=utf-8";
const CSS: &str = "text/css; charset=utf-8";
const JAVASCRIPT: &str = "text/javascript; charset=utf-8";

/// A file of `api/assets`, which is compiled into the binary.
#[derive(Clone, Copy)]
struct Asset {
    path: &'static str,
    content_type: &'static str,
    text: &'static str,
}

/// Makes the [`Asset`] that is served under its file name.
macro_rules! asset {
    ($name:literal, $content_type:expr) => {
        Asset {
            path: concat!("/", $name),
            content_type: $content_type,
            text: include_str!(concat!("../../assets/", $name)),
        }
    };
}

const INDEX: Asset = Asset {
    path: "/",
    ..asset!("index.html", HTML)
};

const FILES: [Asset; 12] = [
    asset!("app.css", CSS),
    asset!("api.js", JAVASCRIPT),
    asset!("app.js", JAVASCRIPT),
    asset!("book.js", JAVASCRIPT),
    asset!("charts.js", JAVASCRIPT),
    asset!("dialects.js", JAVASCRIPT),
    asset!("dom.js", JAVASCRIPT),
    asset!("format.js", JAVASCRIPT),
    asset!("order.js", JAVASCRIPT),
    asset!("quote.js", JAVASCRIPT),
    asset!("reference.js", JAVASCRIPT),
    asset!("trades.js", JAVASCRIPT),
];

/// Returns the filter of the page and of all its files.
pub(super) fn endpoint() -> Endpoint {
    let mut endpoints = vec![serve(INDEX)];
    for file in FILES {
        let name = file.path.trim_start_matches('/');
        endpoints.push(serve(file).under(warp::path(name)));
    }
    Endpoint::first_of(endpoints)
}

fn serve(asset: Asset) -> Endpoint {
    let route = Route::unversioned(asset.path, Access::Public);
    let filter = warp::path::end()
        .and(get(route))
        .then(move |request| respond(request, move |_| handle(asset)));
    Endpoint::new(route, filter)
}

async fn handle(asset: Asset) -> Result<Reply, ApiError> {
    let reply = Reply::new(asset.content_type, asset.text);
    Ok(reply.with_header("content-security-policy", CONTENT_SECURITY_POLICY))
}
