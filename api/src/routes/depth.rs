//! `GET /orderbook/depth`: how much of a pair can be filled at each price.

use std::{borrow::Cow, ops::RangeInclusive, sync::Arc};

use serde::Serialize;
use sra_projector::{Filler, Price, View};
use sra_protocol::{U256, Version};
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::endpoint::{Endpoint, Mount, get};
use crate::{
    error::ApiError,
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, TradingPair, parameter, read,
        scalars::{Amount, DecimalPrice, HexAddress},
        schema::{self, Versioned},
    },
};

const PATH: &str = "/orderbook/depth";
const ALLOWED_LEVELS: RangeInclusive<usize> = 1..=1_000;
const DEFAULT_LEVELS: usize = 100;
/// Adding an order to its level costs about as much as looking at this many orders in a list.
const COST_OF_AN_ORDER: usize = 10;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("orderbook" / "depth")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Serves the endpoint as `/depth` too, since v4's prefix `/orderbook/v1` names the book already.
pub(super) fn short_alias(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("depth")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    Operation::get(dialect, PATH, "getDepth")
        .beyond_sra()
        .summary("Fillable amounts by price level")
        .description(
            "Within a side, each maker's funds count once, for its best orders first. A reserved \
             order counts only for the taker and the sender that it names.",
        )
        .parameters(Params::describe(dialect))
        .response(ResponseSpec::of::<Depth>("The levels of both sides.").with_block_headers())
        .narrow::<Level>()
}

struct Params {
    pair: TradingPair,
    max_levels: usize,
    filler: Filler,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        let pair = TradingPair::read(query, dialect);
        let max_levels = query.optional("levels", read::within(ALLOWED_LEVELS));
        let taker = query
            .optional(dialect.names.taker, read::address)
            .unwrap_or_default();
        let sender = query
            .optional(dialect.names.sender, read::address)
            .unwrap_or(taker);
        Self {
            pair,
            max_levels: max_levels.unwrap_or(DEFAULT_LEVELS),
            filler: Filler { taker, sender },
        }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let mut parameters = TradingPair::describe(dialect);
        parameters.extend([
            parameter::optional(
                "levels",
                schema::within(ALLOWED_LEVELS).default(Some(DEFAULT_LEVELS.into())),
                "The most levels for each side.",
            ),
            parameter::optional(
                dialect.names.taker,
                schema::of::<HexAddress>(),
                "The account that would fill.",
            ),
            parameter::optional(
                dialect.names.sender,
                schema::of::<HexAddress>(),
                "The account that would send the fill. By default it is the taker.",
            ),
        ]);
        parameters
    }
}

/// Fillable amounts by price.
#[derive(Serialize, ToSchema)]
struct Depth {
    /// The orders that sell the base asset.
    asks: DepthSide,
    /// The orders that buy the base asset.
    bids: DepthSide,
}

/// The price levels of one side of a book.
#[derive(Serialize, ToSchema)]
struct DepthSide {
    /// The levels, with the best price first.
    levels: Vec<Level>,
    /// Whether the side goes on past these levels, or past 10,000 orders.
    truncated: bool,
}

/// The orders at one price, in the form of their version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Level {
    Sra(SraLevel),
    V4(V4Level),
}

impl Versioned for Level {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4Level::name(),
            _ => SraLevel::name(),
        }
    }
}

/// The orders at one price.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SraLevel {
    /// How much of the base asset can be filled at this price.
    base_asset_amount: Amount,
    /// The number of orders at this price.
    orders: usize,
    /// Base units of the quote asset for one base unit of the base asset.
    price: DecimalPrice,
    /// How much of the quote asset those fills move.
    quote_asset_amount: Amount,
}

/// The orders at one price.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4Level {
    /// How much of the base token can be filled at this price.
    base_token_amount: Amount,
    /// The number of orders at this price.
    orders: usize,
    /// Base units of the quote token for one base unit of the base token.
    price: DecimalPrice,
    /// How much of the quote token those fills move.
    quote_token_amount: Amount,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let version = request.dialect().version;
    let mut query = request.query();
    let params = Params::read(&mut query, request.dialect());
    let (network, view) = request.network_and_view(query).await?;

    let work = move |view: &View, effort| render(&params, version, view, effort);
    let (reply, view) = request
        .app
        .compute(&request.caller, network, view, work)
        .await?;
    Ok(reply.with_block_headers(network, &view))
}

/// Adds up both sides, unless that takes more than `effort`.
fn render(params: &Params, version: Version, view: &View, effort: Effort) -> Option<Reply> {
    let TradingPair { base, quote } = &params.pair;
    let count_orders = |sold, bought| view.book_side(version, sold, bought, 0, 0).total;
    let order_count = count_orders(quote, base) + count_orders(base, quote);
    effort.may_look_at(order_count * COST_OF_AN_ORDER)?;

    let depth_of = |side, sold, bought| {
        let depth = view.depth_for(params.filler, version, sold, bought, params.max_levels);
        let show = |level| Level::new(level, side, version);
        DepthSide {
            levels: depth.levels.iter().map(show).collect(),
            truncated: depth.truncated,
        }
    };
    Some(Reply::json(&Depth {
        asks: depth_of(Side::Asks, base, quote),
        bids: depth_of(Side::Bids, quote, base),
    }))
}

#[derive(Clone, Copy)]
enum Side {
    Asks,
    Bids,
}

impl Side {
    /// Returns an order's two amounts as those of the base and of the quote, in that order.
    fn base_and_quote(self, maker_amount: U256, taker_amount: U256) -> (U256, U256) {
        match self {
            Self::Asks => (maker_amount, taker_amount),
            Self::Bids => (taker_amount, maker_amount),
        }
    }
}

impl Level {
    fn new(level: &sra_projector::Level, side: Side, version: Version) -> Self {
        let (base_amount, quote_amount) =
            side.base_and_quote(level.maker_amount, level.taker_amount);

        // The sums are rounded, so the price is taken from one of the level's orders.
        let (order_base, order_quote) =
            side.base_and_quote(level.first.maker_amount, level.first.taker_amount);
        let price = DecimalPrice(Price::of(order_quote, order_base));

        match version {
            Version::V4 => Self::V4(V4Level {
                base_token_amount: Amount(base_amount),
                orders: level.orders,
                price,
                quote_token_amount: Amount(quote_amount),
            }),
            _ => Self::Sra(SraLevel {
                base_asset_amount: Amount(base_amount),
                orders: level.orders,
                price,
                quote_asset_amount: Amount(quote_amount),
            }),
        }
    }
}
