//! `GET /quote`: the orders to fill for an amount, and the transaction that fills them.
//!
//! The engine in `crate::quoting` works on this endpoint's parameters and fills in its response, so
//! those types are in `quoting/params.rs` and `wire/quote.rs`.

mod params;

use std::sync::Arc;

use sra_protocol::U256;
use warp::Filter;

use super::support::endpoint::{Endpoint, Mount, get};
use crate::{
    app::App,
    error::{ApiError, RequestError},
    http::Reply,
    middleware::{Access, Request, respond},
    network::Network,
    openapi::{Operation, ResponseSpec},
    quoting::{params::Params, planner::Planner, trials},
    wire::{
        Dialect,
        quote::{self, Fee, Note, QuoteAssets},
    },
};

const PATH: &str = "/quote";
/// The protocol fee covers this many times the node's gas price. The price may rise before the
/// transaction is mined, and the Exchange pays back what it does not need.
const GAS_PRICE_HEADROOM: u64 = 2;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("quote")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    Operation::get(dialect, PATH, "getQuote")
        .beyond_sra()
        .summary("The best fills for an amount, as a transaction")
        .description(
            "Give either `sellAmount` or `buyAmount`. Sent at the named block, the transaction \
             moves exactly the quoted amounts. Sent later, it does the same or reverts, unless \
             `timeInForce` is IOC. A quote that names its taker is tried on a node first.",
        )
        .parameters(params::describe(dialect))
        .response(ResponseSpec::of::<quote::QuoteResponse>("The quote.").with_block_headers())
        .narrow::<QuoteAssets>()
        .narrow::<Fee>()
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let dialect = request.dialect();
    let mut query = request.query();
    let params = params::read(&mut query, dialect);
    let (network, view) = request.network_and_view(query).await?;

    let mut planner = Planner::new(app, caller, dialect.version, network, &params, &view);
    let mut plan = match reason_not_to_try(&params) {
        None => trials::plan_and_try(&mut planner, view).await?,
        Some(reason) => {
            let mut plan = planner.plan(view).await?;
            plan.response.notes.push(Note::not_tried(reason));
            plan
        }
    };

    if !plan.protocol_fee_multiplier.is_zero() {
        let max_gas_price = match params.gas_price {
            Some(gas_price) => gas_price,
            None => default_max_gas_price(app, network).await?,
        };
        plan.response
            .pay_protocol_fee(plan.protocol_fee_multiplier, max_gas_price)?;
    }
    Ok(Reply::json(&plan.response).with_block_headers_at(network, plan.position))
}

/// Returns why the transaction will not be run on a node, or `None` if it will be.
fn reason_not_to_try(params: &Params) -> Option<&'static str> {
    if params.taker.is_zero() {
        Some("the request names no taker")
    } else if params.skips_validation {
        Some("the request has skipValidation=true")
    } else {
        None
    }
}

/// Returns the gas price that the protocol fee covers if the request names none.
async fn default_max_gas_price(app: &App, network: &Network) -> Result<U256, RequestError> {
    let asking = app.shared.gas_prices.of(network);
    let cause = match tokio::time::timeout(app.client_timeout(), asking).await {
        Ok(Ok(gas_price)) => return Ok(gas_price.saturating_mul(U256::from(GAS_PRICE_HEADROOM))),
        Ok(Err(cause)) => cause,
        Err(_) => "no answer in time".into(),
    };
    Err(RequestError::GasPriceUnknown { cause })
}
