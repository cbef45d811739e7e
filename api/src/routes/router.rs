//! Joins all endpoints into the one filter that the server runs.

use std::sync::LazyLock;

use sra_protocol::Version;
use warp::{filters::BoxedFilter, http::Uri, reply::Response};

use super::{
    cancellations, compactions, depth, fee_recipients, health, markets, openapi, order,
    order_config, order_events, order_history, order_state, orderbook, orders, pairs, post_order,
    post_orders, quote, removals, socket, status,
    support::endpoint::{Endpoint, Mount, with_fallback},
    trades, web_page,
};
use crate::middleware::Route;

/// The filters hold no state, so all servers of a process share them.
static ENDPOINTS: LazyLock<Endpoint> = LazyLock::new(|| {
    Endpoint::first_of(vec![
        versioned(Version::V4, "/orderbook/v1").under(warp::path!("orderbook" / "v1" / ..)),
        versioned(Version::V4, "/sra/v4").under(warp::path!("sra" / "v4" / ..)),
        versioned(Version::V2, "/v2").under(warp::path!("v2" / ..)),
        versioned(Version::V3, "/v3").under(warp::path!("v3" / ..)),
        versioned(Version::V3, "/sra/v3").under(warp::path!("sra" / "v3" / ..)),
        versioned(Version::V1, "/v0").under(warp::path!("v0" / ..)),
        unversioned(),
    ])
});

/// Returns the filter that answers every request.
pub(crate) fn filter() -> BoxedFilter<(Response,)> {
    with_fallback(ENDPOINTS.filter.clone())
}

/// Returns the labels under which requests are counted. A label may come more than once.
pub(crate) fn labels() -> impl Iterator<Item = &'static str> {
    let unknown = Route::unknown().label;
    ENDPOINTS.labels.iter().copied().chain([unknown])
}

/// Returns the endpoints of one version, with the busiest first.
fn versioned(version: Version, prefix: &'static str) -> Endpoint {
    let mount = Mount { version, prefix };
    let mut endpoints = vec![
        orderbook::endpoint(mount),
        post_order::endpoint(mount),
        orders::endpoint(mount),
        order::endpoint(mount),
        socket::endpoint(mount),
    ];

    if version == Version::V1 {
        endpoints.extend([
            order_state::endpoint(mount),
            pairs::v0_endpoint(mount),
            order_config::v0_endpoint(mount),
        ]);
    } else {
        endpoints.extend([
            post_orders::endpoint(mount),
            quote::endpoint(mount),
            order_events::endpoint(mount),
            depth::endpoint(mount),
            trades::endpoint(mount),
            markets::endpoint(mount),
            order_history::endpoint(mount),
            cancellations::endpoint(mount),
            pairs::endpoint(mount),
            fee_recipients::endpoint(mount),
            order_config::endpoint(mount),
        ]);
    }
    if version == Version::V4 {
        endpoints.extend([
            post_order::persistent_alias(mount),
            depth::short_alias(mount),
        ]);
    }
    Endpoint::first_of(endpoints)
}

fn unversioned() -> Endpoint {
    Endpoint::first_of(vec![
        health::endpoint(),
        status::endpoint(),
        removals::endpoint(),
        compactions::endpoint(),
        openapi::endpoint(),
        web_page::endpoint(),
    ])
}

/// Takes repeated slashes out of a request's path, which warp's path filters would not match.
///
/// A client whose base URL ends in a slash sends paths such as `/v2//orders`.
pub(crate) fn collapse_slashes(uri: &mut Uri) {
    if !uri.path().contains("//") {
        return;
    }

    let segments: Vec<&str> = uri.path().split('/').filter(|it| !it.is_empty()).collect();
    let mut collapsed = format!("/{}", segments.join("/"));
    if let Some(query) = uri.query() {
        collapsed.push('?');
        collapsed.push_str(query);
    }
    if let Ok(collapsed) = collapsed.parse() {
        *uri = collapsed;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_document_has_every_json_route_and_no_other() {
        let document = openapi::document();
        let documented = document["paths"].as_object().unwrap().keys();

        let sockets = ["/v0", "/v2", "/v3"];
        let mut other_routes = web_page::endpoint().labels;
        other_routes.extend(openapi::endpoint().labels);
        other_routes.extend(sockets);
        let json_routes = ENDPOINTS.labels.iter().copied();
        let json_routes = json_routes.filter(|label| !other_routes.contains(label));

        assert_eq!(
            BTreeSet::from_iter(documented.map(String::as_str)),
            BTreeSet::from_iter(json_routes)
        );
    }

    #[test]
    fn repeated_slashes_are_collapsed_in_the_path_only() {
        let mut uri = Uri::from_static("//v2///orders/?next=a//b");
        collapse_slashes(&mut uri);
        assert_eq!(uri, "/v2/orders?next=a//b");
    }
}
