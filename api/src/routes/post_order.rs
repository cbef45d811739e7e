//! `POST /order`: a maker submits one signed order.

use std::sync::Arc;

use serde::Serialize;
use sra_protocol::Version;
use utoipa::ToSchema;
use warp::{Filter, http::StatusCode};

use super::support::{
    endpoint::{Endpoint, Mount, body, post},
    submission::{Submission, describe_params, submit},
};
use crate::{
    error::{ApiError, RequestError},
    http::{Body, Reply},
    middleware::{Access, Request, respond},
    openapi::{Header, Operation, ResponseSpec},
    wire::{Dialect, order::WireOrder, parse_order, scalars::HexHash},
};

const PATH: &str = "/order";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Submit);
    let filter = warp::path!("order")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle(request, body)));
    Endpoint::new(route, filter)
}

/// Serves the endpoint as `/order/persistent` too, since this relayer keeps every order in the way
/// that 0x-api kept its persistent ones.
pub(super) fn persistent_alias(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Submit);
    let filter = warp::path!("order" / "persistent")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle(request, body)));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    const RESPONSE: &str = "The order is durable and visible.";
    let response = match dialect.version {
        Version::V4 => ResponseSpec::empty(RESPONSE),
        _ => ResponseSpec::of::<Admitted>(RESPONSE),
    };
    let response = response.with_status(dialect.admitted_status);

    Operation::post(dialect, PATH, "postOrder")
        .summary("Submit an order")
        .description("Success means that the order is durable and visible. A repeat is harmless.")
        .parameters(describe_params(dialect))
        .body::<WireOrder>()
        .response(response.with_block_headers().with_header(Header::Location))
}

/// The answer to an order that is admitted.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Admission)]
struct Admitted {
    /// The hash by which the order can be looked up.
    order_hash: HexHash,
}

async fn handle(request: Arc<Request>, body: Body) -> Result<Reply, ApiError> {
    let dialect = request.dialect();
    let (text, claim) = request.receive_text(body).await?;
    let submission = Submission {
        orders: vec![parse_order(&text, dialect.version)],
        claim,
        is_heavy: false,
    };

    let (network, mut verdicts) = submit(&request, request.query(), submission).await?;
    let verdict = verdicts.pop().ok_or(RequestError::Internal)?;
    let order_hash = verdict?.hash;

    let reply = match dialect.version {
        // 0x-api answers with no body.
        Version::V4 => Reply::empty(StatusCode::OK),
        _ => Reply::json(&Admitted {
            order_hash: HexHash(order_hash),
        }),
    };
    let location = format!(
        "{}/order/{order_hash}?{}={}",
        request.route.prefix, dialect.names.network, network.id
    );
    Ok(reply
        .with_status(dialect.admitted_status)
        .with_header("location", location)
        .with_block_headers(network, &network.projection.view()))
}
