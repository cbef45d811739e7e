//! `GET /trades`: the fills of this book's orders, newest first.

use std::{borrow::Cow, sync::Arc};

use serde::Serialize;
use sra_projector::{Price, TradeFilter, View};
use sra_protocol::{Bytes, Version};
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::{Paging, RenderedPage},
};
use crate::{
    error::ApiError,
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, TradingPair, parameter, read,
        scalars::{Amount, AssetData, DecimalPrice, HexAddress, HexHash, Time},
        schema::{self, Versioned},
    },
};

const PATH: &str = "/trades";
/// The cost of writing one trade without its assets, in the bytes that [`Effort::may_write`]
/// counts. It is more than the size of the JSON, because a trade is slower to write than an order.
const TRADE_BYTES: usize = 4_000;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("trades")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let response = ResponseSpec::page_of::<Trade>("A page of fills.");
    Operation::get(dialect, PATH, "getTrades")
        .beyond_sra()
        .summary("Fills, newest first")
        .description(
            "The fills of this book's orders, for as long as finished orders are kept. A reorg \
             takes its fills out.",
        )
        .parameters(Params::describe(dialect))
        .response(response.with_block_headers().with_page_headers())
        .narrow::<Trade>()
}

struct Params {
    paging: Paging,
    filter: TradeFilter,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        let names = dialect.names;
        let paging = Paging::read(query, dialect);

        // The pair is optional, but one of its assets needs the other.
        let mut pair = None;
        if query.has(names.base_asset) || query.has(names.quote_asset) {
            let TradingPair { base, quote } = TradingPair::read(query, dialect);
            pair = Some([base, quote]);
        }
        let filter = TradeFilter {
            pair,
            maker: query.optional(names.maker, read::address),
            taker: query.optional(names.taker, read::address),
        };
        Self { paging, filter }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let names = dialect.names;
        let mut parameters = vec![
            parameter::optional(
                names.base_asset,
                dialect.asset_schema(),
                "Only fills in the pair with this base. It needs the quote asset too.",
            ),
            parameter::optional(
                names.quote_asset,
                dialect.asset_schema(),
                "The other asset of that pair, which prices are in.",
            ),
            parameter::optional(
                names.maker,
                schema::of::<HexAddress>(),
                "Only fills of this maker's orders.",
            ),
            parameter::optional(
                names.taker,
                schema::of::<HexAddress>(),
                "Only fills by this taker.",
            ),
        ];
        parameters.extend(Paging::describe(dialect));
        parameters
    }
}

/// One fill, in the form of its order's version.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Trade<'a> {
    Sra(SraTrade<'a>),
    V4(V4Trade),
}

impl Versioned for Trade<'_> {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V4 => V4Trade::name(),
            _ => SraTrade::name(),
        }
    }
}

/// What the taker did with the base asset.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum TakerSide {
    Buy,
    Sell,
}

/// One fill.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SraTrade<'a> {
    /// The hash of the fill's block.
    block_hash: HexHash,
    /// The number of the fill's block.
    block_number: u64,
    /// True if no node told the block's time, so that the time of a later block stands for it.
    is_time_estimated: bool,
    /// The index of the fill's log in its block.
    log_index: u64,
    /// The maker of the order.
    maker_address: HexAddress,
    /// The asset that the maker paid.
    maker_asset_data: AssetData<'a>,
    /// How much the maker paid.
    maker_asset_filled_amount: Amount,
    /// The hash of the order that was filled.
    order_hash: HexHash,
    /// Base units of the quote asset for one base unit of the base asset, without fees.
    price: DecimalPrice,
    /// What the taker did with the base asset. With no pair given, the base is the maker's asset.
    side: TakerSide,
    /// The account that filled.
    taker_address: HexAddress,
    /// The asset that the taker paid.
    taker_asset_data: AssetData<'a>,
    /// How much the taker paid.
    taker_asset_filled_amount: Amount,
    /// The block's time.
    time: Time,
    /// The block's time in Unix seconds.
    timestamp: u64,
    /// The fill's transaction.
    transaction_hash: HexHash,
}

/// One fill.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct V4Trade {
    /// The hash of the fill's block.
    block_hash: HexHash,
    /// The number of the fill's block.
    block_number: u64,
    /// True if no node told the block's time, so that the time of a later block stands for it.
    is_time_estimated: bool,
    /// The index of the fill's log in its block.
    log_index: u64,
    /// The maker of the order.
    maker: HexAddress,
    /// The token that the maker paid.
    maker_token: HexAddress,
    /// How much the maker paid.
    maker_token_filled_amount: Amount,
    /// The hash of the order that was filled.
    order_hash: HexHash,
    /// Base units of the quote token for one base unit of the base token, without fees.
    price: DecimalPrice,
    /// What the taker did with the base token. With no pair given, the base is the maker's token.
    side: TakerSide,
    /// The account that filled.
    taker: HexAddress,
    /// The token that the taker paid.
    taker_token: HexAddress,
    /// How much the taker paid.
    taker_token_filled_amount: Amount,
    /// The block's time.
    time: Time,
    /// The block's time in Unix seconds.
    timestamp: u64,
    /// The fill's transaction.
    transaction_hash: HexHash,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let version = request.dialect().version;
    let mut query = request.query();
    let params = Params::read(&mut query, request.dialect());
    let (network, view) = request.network_and_view(query).await?;

    let paging = params.paging;
    let work = move |view: &View, effort| render(&params, version, view, effort);
    let (page, view) = request
        .app
        .compute(&request.caller, network, view, work)
        .await?;
    Ok(paging
        .reply(&request, page)
        .with_block_headers(network, &view))
}

/// Finds and serializes the page, unless that takes more than `effort`.
fn render(params: &Params, version: Version, view: &View, effort: Effort) -> Option<RenderedPage> {
    let Params { paging, filter } = params;
    effort.may_look_at(view.trades_scanned_by(version, filter))?;
    let page = view.trades(version, filter, paging.skip(), paging.per_page);

    let mut bytes = 0;
    for trade in &page.entries {
        bytes += TRADE_BYTES + 2 * (trade.maker_asset.len() + trade.taker_asset.len());
    }
    effort.may_write(bytes)?;

    let base_asset = filter.pair.as_ref().map(|[base, _]| base);
    let mut records = Vec::new();
    for trade in &page.entries {
        let trade = SraTrade::new(trade, base_asset);
        records.push(match version {
            Version::V4 => Trade::V4(trade.into()),
            _ => Trade::Sra(trade),
        });
    }
    Some(paging.render(page.total, records))
}

impl<'a> SraTrade<'a> {
    /// Shows a trade in a pair whose base is `base_asset`, or else the maker's asset.
    fn new(trade: &'a sra_projector::Trade, base_asset: Option<&Bytes>) -> Self {
        let taker_buys_base = base_asset.is_none_or(|base| *base == trade.maker_asset);
        let side = if taker_buys_base {
            TakerSide::Buy
        } else {
            TakerSide::Sell
        };
        let price = match side {
            TakerSide::Buy => Price::of(trade.taker_amount, trade.maker_amount),
            TakerSide::Sell => Price::of(trade.maker_amount, trade.taker_amount),
        };

        Self {
            block_hash: HexHash(trade.block.hash),
            block_number: trade.block.number,
            is_time_estimated: trade.is_time_estimated,
            log_index: trade.log_index,
            maker_address: HexAddress(trade.maker),
            maker_asset_data: AssetData(&trade.maker_asset),
            maker_asset_filled_amount: Amount(trade.maker_amount),
            order_hash: HexHash(trade.order_hash),
            price: DecimalPrice(price),
            side,
            taker_address: HexAddress(trade.taker),
            taker_asset_data: AssetData(&trade.taker_asset),
            taker_asset_filled_amount: Amount(trade.taker_amount),
            time: Time::from_unix_seconds(trade.block.timestamp),
            timestamp: trade.block.timestamp,
            transaction_hash: HexHash(trade.transaction_hash),
        }
    }
}

impl From<SraTrade<'_>> for V4Trade {
    fn from(trade: SraTrade) -> Self {
        Self {
            block_hash: trade.block_hash,
            block_number: trade.block_number,
            is_time_estimated: trade.is_time_estimated,
            log_index: trade.log_index,
            maker: trade.maker_address,
            maker_token: HexAddress::of_token(trade.maker_asset_data.0),
            maker_token_filled_amount: trade.maker_asset_filled_amount,
            order_hash: trade.order_hash,
            price: trade.price,
            side: trade.side,
            taker: trade.taker_address,
            taker_token: HexAddress::of_token(trade.taker_asset_data.0),
            taker_token_filled_amount: trade.taker_asset_filled_amount,
            time: trade.time,
            timestamp: trade.timestamp,
            transaction_hash: trade.transaction_hash,
        }
    }
}
