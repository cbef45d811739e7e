//! Which path leads to which endpoint.

use std::sync::LazyLock;

use foldhash::HashMap;
use sra_protocol::Version::{self, V1, V2, V3, V4};
use warp::http::Method;

use crate::wire::Dialect;

/// The metric label of paths that match no route.
pub(crate) const UNKNOWN: &str = "unknown";
const HASH: &str = "{orderHash}";
const SCRIPT: &str = "text/javascript; charset=utf-8";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// Served in every role, with no rate limit.
    Probe,
    Open,
    /// A POST may need a key.
    Submit,
    /// Needs an admin key, and is not there unless one is configured.
    Admin,
}

#[derive(Clone, Copy)]
pub(crate) enum Handler {
    Health,
    Ready,
    Status,
    OpenApi,
    /// A content type and a body.
    File(&'static str, &'static str),
    Socket,
    /// A socket for a request that asks for one, and otherwise the order book.
    SocketOrBook,
    /// The same, or else a greeting.
    SocketOrRoot,
    Pairs,
    Orders,
    Order,
    OrderState,
    OrderHistory,
    OrderEvents,
    Orderbook,
    Depth,
    Quote,
    Trades,
    Markets,
    Cancel,
    FeeRecipients,
    OrderConfig,
    OrderConfigByQuery,
    Submit,
    SubmitBatch,
    Removals,
    Compact,
    Compaction,
}

#[derive(Clone)]
pub(crate) struct Route {
    pub prefix: &'static str,
    /// The part after the prefix.
    pub path: &'static str,
    /// The whole path under the version's first prefix, for metrics.
    pub label: &'static str,
    pub access: Access,
    pub version: Version,
    pub get: Option<Handler>,
    pub post: Option<Handler>,
}

fn get(path: &'static str, handler: Handler) -> Route {
    Route {
        prefix: "",
        path,
        label: path,
        access: Access::Open,
        version: V2,
        get: Some(handler),
        post: None,
    }
}

fn post(path: &'static str, access: Access, handler: Handler) -> Route {
    Route {
        access,
        get: None,
        post: Some(handler),
        ..get(path, handler)
    }
}

fn of_version(version: Version) -> Vec<Route> {
    let mut routes = vec![
        get("/orderbook", Handler::Orderbook),
        post("/order", Access::Submit, Handler::Submit),
        get("/order/{orderHash}", Handler::Order),
    ];
    if version == V1 {
        routes.extend([
            get("/orders", Handler::Orders),
            get("/order/{orderHash}/state", Handler::OrderState),
            get("/token_pairs", Handler::Pairs),
            post("/fees", Access::Open, Handler::OrderConfig),
        ]);
        return routes;
    }
    routes.extend([
        Route {
            get: Some(Handler::Orders),
            ..post("/orders", Access::Submit, Handler::SubmitBatch)
        },
        get("/order/{orderHash}/events", Handler::OrderHistory),
        get("/order_events", Handler::OrderEvents),
        get("/orderbook/depth", Handler::Depth),
        get("/quote", Handler::Quote),
        get("/trades", Handler::Trades),
        get("/markets", Handler::Markets),
        post("/cancellations", Access::Open, Handler::Cancel),
        get("/asset_pairs", Handler::Pairs),
        get("/fee_recipients", Handler::FeeRecipients),
        Route {
            get: Some(Handler::OrderConfigByQuery),
            ..post("/order_config", Access::Open, Handler::OrderConfig)
        },
    ]);
    routes
}

fn unversioned() -> Vec<Route> {
    let probe = |path, handler| Route {
        access: Access::Probe,
        ..get(path, handler)
    };
    let file = |path, content_type, text| get(path, Handler::File(content_type, text));
    vec![
        probe("/healthz", Handler::Health),
        probe("/readyz", Handler::Ready),
        probe("/status", Handler::Status),
        post("/admin/removals", Access::Admin, Handler::Removals),
        Route {
            get: Some(Handler::Compaction),
            ..post("/admin/compactions", Access::Admin, Handler::Compact)
        },
        get("/openapi.json", Handler::OpenApi),
        file(
            "/",
            "text/html; charset=utf-8",
            include_str!("../../assets/index.html"),
        ),
        file(
            "/app.css",
            "text/css; charset=utf-8",
            include_str!("../../assets/app.css"),
        ),
        file("/app.js", SCRIPT, include_str!("../../assets/app.js")),
        file("/api.js", SCRIPT, include_str!("../../assets/api.js")),
        file("/book.js", SCRIPT, include_str!("../../assets/book.js")),
        file("/charts.js", SCRIPT, include_str!("../../assets/charts.js")),
        file("/format.js", SCRIPT, include_str!("../../assets/format.js")),
        file("/order.js", SCRIPT, include_str!("../../assets/order.js")),
        file("/quote.js", SCRIPT, include_str!("../../assets/quote.js")),
        file("/trades.js", SCRIPT, include_str!("../../assets/trades.js")),
        file(
            "/dialects.js",
            SCRIPT,
            include_str!("../../assets/dialects.js"),
        ),
        file("/dom.js", SCRIPT, include_str!("../../assets/dom.js")),
        file(
            "/reference.js",
            SCRIPT,
            include_str!("../../assets/reference.js"),
        ),
    ]
}

/// By the whole path, without its first slash.
static ROUTES: LazyLock<HashMap<String, Route>> = LazyLock::new(|| {
    let mut all = unversioned();
    for version in [V1, V2, V3, V4] {
        let prefixes = Dialect::of(version).prefixes;
        let root = |index| {
            if version == V4 {
                [Handler::SocketOrBook, Handler::SocketOrRoot][index]
            } else {
                Handler::Socket
            }
        };
        for (index, prefix) in prefixes.iter().enumerate() {
            let labelled = |route: Route| Route {
                prefix,
                version,
                label: format!("{}{}", prefixes[0], route.path).leak(),
                ..route
            };
            let routes = Vec::from_iter(
                of_version(version)
                    .into_iter()
                    .chain([get("", root(index))])
                    .map(labelled),
            );
            // Every order is kept as 0x-api kept its persistent ones. And this prefix names the book already.
            for (alias, path) in [
                ("/order/persistent", "/order"),
                ("/depth", "/orderbook/depth"),
            ]
            .into_iter()
            .filter(|_| version == V4)
            {
                all.extend(
                    routes
                        .iter()
                        .find(|route| route.path == path)
                        .map(|route| Route {
                            path: alias,
                            ..route.clone()
                        }),
                );
            }
            all.extend(routes);
        }
    }
    all.into_iter()
        .map(|route| {
            (
                segments(&route.whole_path()).collect::<Vec<_>>().join("/"),
                route,
            )
        })
        .collect()
});

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

/// The place of the order hash among a path's segments.
fn hash_index(path: &str) -> Option<usize> {
    segments(path)
        .position(|segment| segment == "order")
        .map(|index| index + 1)
}

pub(super) fn order_hash(path: &str) -> &str {
    hash_index(path)
        .and_then(|index| segments(path).nth(index))
        .unwrap_or("")
}

pub(crate) fn find(path: &str) -> Option<&'static Route> {
    ROUTES.get(path.trim_matches('/')).or_else(|| {
        let mut parts = Vec::from_iter(segments(path));
        hash_index(path)
            .and_then(|index| parts.get_mut(index))
            .into_iter()
            .for_each(|hash| *hash = HASH);
        ROUTES.get(&parts.join("/"))
    })
}

/// One for each label.
pub(crate) fn all() -> impl Iterator<Item = &'static Route> {
    ROUTES
        .values()
        .filter(|route| route.whole_path() == route.label)
}

impl Route {
    pub fn whole_path(&self) -> String {
        [self.prefix, self.path].concat()
    }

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
