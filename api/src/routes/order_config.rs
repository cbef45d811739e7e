//! `/order_config`, which v0 calls `/fees`: the fields of an order that the relayer chooses.
//!
//! The request is a draft of the order. POST takes it as the body. GET takes it as the query, which
//! is the form that SRA had until September 2018.

use std::{borrow::Cow, sync::Arc};

use serde::Serialize;
use sra_protocol::{Order, Version};
use utoipa::ToSchema;
use warp::Filter;

use super::support::endpoint::{Endpoint, Mount, body, get, post};
use crate::{
    error::ApiError,
    http::{Body, Reply},
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, draft,
        scalars::{Amount, HexAddress, HexBytes},
        schema::Versioned,
    },
};

const PATH: &str = "/order_config";
const V0_PATH: &str = "/fees";
const RESPONSE: &str = "The fields to put into the order.";

/// Returns the endpoint's filter in v2, v3 and v4.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let by_body = post(route)
        .and(body())
        .then(|request, body| respond(request, |request| handle_post(request, body)));
    let by_query = get(route).then(|request| respond(request, handle_get));

    let filter = warp::path!("order_config").and(by_body.or(by_query).unify());
    Endpoint::new(route, filter)
}

/// Returns the endpoint's filter in v0.
pub(super) fn v0_endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(V0_PATH, Access::Public);
    let filter = warp::path!("fees")
        .and(post(route))
        .and(body())
        .then(|request, body| respond(request, |request| handle_post(request, body)));
    Endpoint::new(route, filter)
}

/// Describes the POST for the OpenAPI document.
pub(super) fn describe_post(dialect: &Dialect) -> Operation {
    let operation = if dialect.version == Version::V1 {
        Operation::post(dialect, V0_PATH, "getFees").summary("The fees for an order")
    } else {
        Operation::post(dialect, PATH, "getOrderConfig")
            .summary("The fees and addresses for an order")
    };
    operation
        .body_of_fields(
            "OrderDraft",
            "The fields of an order that its maker chooses. Other fields are ignored.",
            draft::describe(dialect),
        )
        .response(
            ResponseSpec::of::<OrderConfig>(RESPONSE).with_status(dialect.order_config_status),
        )
        .narrow::<OrderConfig>()
}

/// Describes the GET for the OpenAPI document.
pub(super) fn describe_get(dialect: &Dialect) -> Operation {
    Operation::get(dialect, PATH, "getOrderConfigByQuery")
        .summary("The fees and addresses for an order that is given in the query")
        .parameters(draft::describe(dialect))
        .response(ResponseSpec::of::<OrderConfig>(RESPONSE))
        .narrow::<OrderConfig>()
}

/// The fields of an order that the relayer chooses, in the form of the order's version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum OrderConfig<'a> {
    V0(V0Fees),
    V2(V2OrderConfig),
    V3(V3OrderConfig<'a>),
    V4(V4OrderConfig),
}

impl Versioned for OrderConfig<'_> {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V1 => V0Fees::name(),
            Version::V2 => V2OrderConfig::name(),
            Version::V3 => V3OrderConfig::name(),
            Version::V4 => V4OrderConfig::name(),
        }
    }
}

/// The fields of an order that the relayer chooses.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V0Fees {
    /// The account that gets the fees.
    fee_recipient: HexAddress,
    /// The fee in ZRX that the maker pays for a complete fill.
    maker_fee: Amount,
    /// The fee in ZRX that the taker pays for a complete fill.
    taker_fee: Amount,
}

/// The fields of an order that the relayer chooses.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V2OrderConfig {
    /// The account that gets the fees.
    fee_recipient_address: HexAddress,
    /// The fee in ZRX that the maker pays for a complete fill.
    maker_fee: Amount,
    /// The only account that may send a fill, or the zero address for anybody.
    sender_address: HexAddress,
    /// The fee in ZRX that the taker pays for a complete fill.
    taker_fee: Amount,
}

/// The fields of an order that the relayer chooses.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V3OrderConfig<'a> {
    /// The account that gets the fees.
    fee_recipient_address: HexAddress,
    /// The fee that the maker pays for a complete fill.
    maker_fee: Amount,
    /// The asset of the maker's fee.
    maker_fee_asset_data: HexBytes<'a>,
    /// The only account that may send a fill, or the zero address for anybody.
    sender_address: HexAddress,
    /// The fee that the taker pays for a complete fill.
    taker_fee: Amount,
    /// The asset of the taker's fee.
    taker_fee_asset_data: HexBytes<'a>,
}

/// The fields of an order that the relayer chooses.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4OrderConfig {
    /// The account that gets the fee.
    fee_recipient: HexAddress,
    /// The only account that may send a fill, or the zero address for anybody.
    sender: HexAddress,
    /// The fee in the taker token that the taker pays for a complete fill.
    taker_token_fee_amount: Amount,
}

async fn handle_get(request: Arc<Request>) -> Result<Reply, ApiError> {
    let mut query = request.query();
    let draft = draft::read(&mut query, request.dialect());
    configure(&request, query, Ok(draft)).await
}

async fn handle_post(request: Arc<Request>, body: Body) -> Result<Reply, ApiError> {
    let dialect = request.dialect();
    let (text, _claim) = request.receive_text(body).await?;
    let draft = parse_draft(&text, dialect);

    let reply = configure(&request, request.query(), draft).await?;
    Ok(reply.with_status(dialect.order_config_status))
}

fn parse_draft(json: &str, dialect: &Dialect) -> Result<Order, ApiError> {
    let mut fields = Fields::of_json(json)?;
    let draft = draft::read(&mut fields, dialect);
    fields.check()?;
    Ok(draft)
}

/// Completes the draft by the operator's policy, and fails if that order would be refused for its
/// terms. An error in the query is reported before one in the draft.
async fn configure(
    request: &Request,
    query: Fields<'_>,
    draft: Result<Order, ApiError>,
) -> Result<Reply, ApiError> {
    let (network, view) = request.network_and_view(query).await?;
    let order = network.policy.complete(draft?, &view);

    let limits = &request.app.settings.limits;
    let terms = network.check_order_terms(&view, &order, limits)?;
    ApiError::check(terms.errors)?;
    Ok(Reply::json(&OrderConfig::new(&order)))
}

impl<'a> OrderConfig<'a> {
    fn new(order: &'a Order) -> Self {
        match order.version {
            Version::V1 => Self::V0(V0Fees {
                fee_recipient: HexAddress(order.fee_recipient),
                maker_fee: Amount(order.maker_fee),
                taker_fee: Amount(order.taker_fee),
            }),
            Version::V2 => Self::V2(V2OrderConfig {
                fee_recipient_address: HexAddress(order.fee_recipient),
                maker_fee: Amount(order.maker_fee),
                sender_address: HexAddress(order.sender),
                taker_fee: Amount(order.taker_fee),
            }),
            Version::V3 => Self::V3(V3OrderConfig {
                fee_recipient_address: HexAddress(order.fee_recipient),
                maker_fee: Amount(order.maker_fee),
                maker_fee_asset_data: HexBytes(order.maker_fee_asset()),
                sender_address: HexAddress(order.sender),
                taker_fee: Amount(order.taker_fee),
                taker_fee_asset_data: HexBytes(order.taker_fee_asset()),
            }),
            Version::V4 => Self::V4(V4OrderConfig {
                fee_recipient: HexAddress(order.fee_recipient),
                sender: HexAddress(order.sender),
                taker_token_fee_amount: Amount(order.taker_fee),
            }),
        }
    }
}
