//! `GET /fee_recipients`: the accounts that an order may name to get its fees.

use std::sync::Arc;

use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::Paging,
};
use crate::{
    error::ApiError,
    http::Reply,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{Dialect, scalars::HexAddress},
};

const PATH: &str = "/fee_recipients";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("fee_recipients")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let response = ResponseSpec::page_of::<HexAddress>("A page of addresses.");
    Operation::get(dialect, PATH, "getFeeRecipients")
        .summary("The relayer's fee recipients")
        .parameters(Paging::describe(dialect))
        .response(response.with_block_headers().with_page_headers())
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let mut query = request.query();
    let paging = Paging::read(&mut query, request.dialect());
    let (network, view) = request.network_and_view(query).await?;

    let recipients = &network.policy.fee_recipients;
    let records = paging.slice(recipients).copied().map(HexAddress).collect();
    let page = paging.render(recipients.len(), records);
    Ok(paging
        .reply(&request, page)
        .with_block_headers(network, &view))
}
