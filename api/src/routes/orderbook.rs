//! `GET /orderbook`: the bids and asks of one pair, with the best prices first.

use std::sync::Arc;

use serde::Serialize;
use sra_projector::View;
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::{Paging, RenderedPage},
};
use crate::{
    caches::top_pages::PageKey,
    error::ApiError,
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect, Fields, RecordCache, TradingPair, fast_json,
        order::WireOrder,
        record::Record,
        record_cache::CachedRecord,
        render::{RECORD_BYTES, size_of_records},
    },
};

const PATH: &str = "/orderbook";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("orderbook")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    describe_at(dialect, PATH, "getOrderbook").summary("Both sides of one pair")
}

/// Describes `GET /orderbook/v1`, which `socket.rs` hands to this file's handler.
pub(super) fn describe_at_root(dialect: &Dialect) -> Operation {
    describe_at(dialect, "", "getOrderbookAtRoot").summary("The same as /orderbook/v1/orderbook")
}

fn describe_at(dialect: &Dialect, path: &str, id: &str) -> Operation {
    const RESPONSE: &str = "One page of each side.";
    let operation = Operation::get(dialect, path, id).parameters(Params::describe(dialect));
    if dialect.has_records {
        operation
            .description(
                "Each side is sorted by exact price, then by the lower taker fee per unit, the \
                 sooner expiry and the hash.",
            )
            .response(
                ResponseSpec::of::<Orderbook>(RESPONSE)
                    .with_block_headers()
                    .with_page_headers(),
            )
    } else {
        operation
            .description(
                "Each side is sorted by exact price, then by the lower sum of fees, the sooner \
                 expiry and the hash.",
            )
            .response(
                ResponseSpec::of::<V0Orderbook>(RESPONSE)
                    .with_block_headers()
                    .with_page_headers(),
            )
    }
}

struct Params {
    paging: Paging,
    pair: TradingPair,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        Self {
            paging: Paging::read(query, dialect),
            pair: TradingPair::read(query, dialect),
        }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        [TradingPair::describe(dialect), Paging::describe(dialect)].concat()
    }
}

/// One page of both sides of an order book.
#[derive(Serialize, ToSchema)]
struct Orderbook<'a> {
    /// The orders that buy the base asset.
    bids: BookSide<'a>,
    /// The orders that sell the base asset.
    asks: BookSide<'a>,
}

/// One page of one side of an order book.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct BookSide<'a> {
    /// The number of orders on the whole side.
    total: usize,
    /// The number of this page, from 1.
    page: usize,
    /// The most orders that a page has.
    per_page: usize,
    /// The orders of this page, with the best price first.
    #[schema(value_type = Vec<Record>)]
    records: Vec<CachedRecord<'a>>,
}

/// One page of both sides of an order book.
#[derive(Serialize, ToSchema)]
#[schema(as = Orderbook)]
struct V0Orderbook<'a> {
    /// The orders that buy the base token, with the best price first.
    #[schema(value_type = Vec<WireOrder>)]
    bids: Vec<CachedRecord<'a>>,
    /// The orders that sell the base token, with the best price first.
    #[schema(value_type = Vec<WireOrder>)]
    asks: Vec<CachedRecord<'a>>,
}

/// Answers with a page of the book. A first page comes from the cache if it is there.
pub(super) async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let app = &request.app;
    let dialect = request.dialect();
    let mut query = request.query();
    let params = Params::read(&mut query, dialect);
    let (network, view) = request.network_and_view(query).await?;

    let paging = params.paging;
    let is_first_page = paging.page == 1;
    let key = PageKey {
        network_id: network.id,
        version: dialect.version,
        pair: params.pair,
        per_page: paging.per_page,
    };
    if is_first_page && let Some(cached) = app.shared.top_pages.get(&key, &view) {
        let page = RenderedPage {
            total: cached.total,
            json: cached.body.plain.clone(),
        };
        let mut reply = paging
            .reply(&request, page)
            .with_block_headers(network, &view);
        reply.shared = Some(cached.body);
        return Ok(reply);
    }

    let shared = app.shared.clone();
    let params = Params {
        paging,
        pair: key.pair.clone(),
    };
    let work = move |view: &View, effort| render(&params, dialect, &shared.records, view, effort);
    let (page, view) = app.compute(&request.caller, network, view, work).await?;

    let total = page.total;
    let mut reply = paging
        .reply(&request, page)
        .with_block_headers(network, &view);
    if is_first_page {
        reply.shared = app
            .shared
            .top_pages
            .put(key, &view, total, reply.body.clone());
    }
    Ok(reply)
}

/// Serializes the page, unless that takes more than `effort`. Its total is that of the longer side.
fn render(
    params: &Params,
    dialect: &Dialect,
    cache: &RecordCache,
    view: &View,
    effort: Effort,
) -> Option<RenderedPage> {
    let TradingPair { base, quote } = &params.pair;
    let paging = params.paging;
    let bids = view.book_side(dialect.version, quote, base, paging.skip(), paging.per_page);
    let asks = view.book_side(dialect.version, base, quote, paging.skip(), paging.per_page);

    let records = bids.entries.iter().chain(&asks.entries);
    let records_bytes = size_of_records(records.map(|record| &record.order));
    effort.may_write(records_bytes)?;
    // The room of one more record is for the envelopes.
    let expected_bytes = records_bytes + RECORD_BYTES;

    let bid_records = cache.records_of(view, &bids, paging.skip());
    let ask_records = cache.records_of(view, &asks, paging.skip());
    let json = if dialect.has_records {
        let side = |total, records| BookSide {
            total,
            page: paging.page,
            per_page: paging.per_page,
            records,
        };
        let book = Orderbook {
            bids: side(bids.total, bid_records),
            asks: side(asks.total, ask_records),
        };
        fast_json::to_vec(&book, expected_bytes)
    } else {
        let book = V0Orderbook {
            bids: bid_records,
            asks: ask_records,
        };
        fast_json::to_vec(&book, expected_bytes)
    };

    Some(RenderedPage {
        total: bids.total.max(asks.total),
        json: json.into(),
    })
}
