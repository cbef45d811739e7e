//! `GET /order/{orderHash}`: one order.

use std::{future::ready, sync::Arc};

use sra_protocol::{State, Version};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    order_lookup::{FoundOrder, describe_hash, find_order},
};
use crate::{
    error::{ApiError, RequestError},
    http::Reply,
    middleware::{Access, Request, respond},
    openapi::{Failure, Operation, ResponseSpec},
    wire::{
        Dialect, fast_json,
        order::WireOrder,
        record::{Record, ShownOrder},
        render::RECORD_BYTES,
    },
};

const PATH: &str = "/order/{orderHash}";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    // In v4, `/order/persistent` is another path of `POST /order`, and names no order.
    let unless_alias = move |segment: String| {
        let is_alias = mount.version == Version::V4 && segment == "persistent";
        ready(if is_alias {
            Err(warp::reject())
        } else {
            Ok(segment)
        })
    };

    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("order" / String)
        .and_then(unless_alias)
        .and(get(route))
        .then(|hash, request| respond(request, |request| handle(request, hash)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let operation = Operation::get(dialect, PATH, "getOrder")
        .parameters([describe_hash()])
        .failures([Failure::NotFound]);
    if dialect.has_records {
        operation
            .summary("One order, in any state")
            .response(ResponseSpec::of::<Record>("The order with its state.").with_block_headers())
    } else {
        operation
            .summary("One fillable order")
            .description("An order in any other state gets a 404.")
            .response(ResponseSpec::of::<WireOrder>("The order.").with_block_headers())
    }
}

async fn handle(request: Arc<Request>, hash: String) -> Result<Reply, ApiError> {
    let FoundOrder {
        network,
        view,
        record,
    } = find_order(&request, &hash).await?;

    // With no `metaData`, a v0 client would take any order that it gets for fillable.
    let state = view.status(&record).state;
    if !request.dialect().has_records && state != State::Fillable {
        return Err(RequestError::OrderNotFillable { state }.into());
    }

    let json = fast_json::to_vec(&ShownOrder::new(&view, &record), RECORD_BYTES);
    Ok(Reply::raw_json(json).with_block_headers(network, &view))
}
