//! `GET /openapi.json`: the description of every other endpoint.

use std::sync::{Arc, LazyLock};

use sra_protocol::Version;
use warp::Filter;

use super::{
    cancellations, compactions, depth, fee_recipients, health, markets, order, order_config,
    order_events, order_history, order_state, orderbook, orders, pairs, post_order, post_orders,
    quote, removals, status,
    support::endpoint::{Endpoint, get},
    trades,
};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, Route, respond},
    openapi::{self, Operation},
    wire::Dialect,
};

/// The document is generated when it is first asked for.
static DOCUMENT: LazyLock<String> = LazyLock::new(|| document().to_string());

/// Returns the endpoint's filter.
pub(super) fn endpoint() -> Endpoint {
    let route = Route::unversioned("/openapi.json", Access::Public);
    let filter = warp::path!("openapi.json")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

async fn handle(_: Arc<Request>) -> Result<Reply, ApiError> {
    Ok(Reply::raw_json(DOCUMENT.as_str()))
}

/// Generates the OpenAPI document.
pub(super) fn document() -> serde_json::Value {
    let mut operations = vec![
        health::describe_liveness(),
        health::describe_readiness(),
        status::describe(),
        removals::describe(),
        compactions::describe_start(),
        compactions::describe_progress(),
    ];
    for version in Version::ALL {
        operations.extend(operations_of(Dialect::of(version)));
    }
    openapi::document(operations)
}

fn operations_of(dialect: &Dialect) -> Vec<Operation> {
    let mut operations = vec![
        orderbook::describe(dialect),
        post_order::describe(dialect),
        orders::describe(dialect),
        order::describe(dialect),
        pairs::describe(dialect),
        order_config::describe_post(dialect),
    ];

    if dialect.version == Version::V1 {
        operations.push(order_state::describe(dialect));
    } else {
        operations.extend([
            post_orders::describe(dialect),
            quote::describe(dialect),
            order_events::describe(dialect),
            depth::describe(dialect),
            trades::describe(dialect),
            markets::describe(dialect),
            order_history::describe(dialect),
            cancellations::describe(dialect),
            fee_recipients::describe(dialect),
            order_config::describe_get(dialect),
        ]);
    }
    if dialect.version == Version::V4 {
        operations.push(orderbook::describe_at_root(dialect));
    }
    operations
}

#[test]
fn every_reference_leads_somewhere() {
    let document = document();
    for rest in DOCUMENT.split(r##""$ref":"#"##).skip(1) {
        let (reference, _) = rest.split_once('"').unwrap();
        let target = document.pointer(reference);
        assert!(target.is_some_and(|it| !it.is_null()), "{reference}");
    }
}
