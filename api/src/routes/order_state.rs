//! `GET /v0/order/{orderHash}/state`: the `metaData` that SRA v0 has no other place for.

use std::sync::Arc;

use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    order_lookup::{describe_hash, find_order},
};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, respond},
    openapi::{Failure, Operation, ResponseSpec},
    wire::{
        Dialect,
        record::{MetaData, OrderFacts},
    },
};

const PATH: &str = "/order/{orderHash}/state";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("order" / String / "state")
        .and(get(route))
        .then(|hash, request| respond(request, |request| handle(request, hash)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    Operation::get(dialect, PATH, "getOrderState")
        .beyond_sra()
        .summary("A v1 order's state")
        .parameters([describe_hash()])
        .response(ResponseSpec::of::<MetaData>("The order's state.").with_block_headers())
        .failures([Failure::NotFound])
}

async fn handle(request: Arc<Request>, hash: String) -> Result<Reply, ApiError> {
    let found = find_order(&request, &hash).await?;
    let meta_data = MetaData::new(&OrderFacts::in_view(&found.view, &found.record));
    Ok(Reply::json(&meta_data).with_block_headers(found.network, &found.view))
}
