//! `GET /orders`: the orders that pass some filters, by page number or by cursor.
//!
//! This endpoint has so many parameters that they have files of their own.

mod params;
mod refine;
mod selection;

use std::sync::Arc;

use serde::{Serialize, Serializer, ser::Error as _};
use sra_projector::{
    MakerPage, OrderRecord, Page, Projection, SyncToken, SyncTokenError, TooBroad, View,
};
use sra_protocol::{Address, Version};
use utoipa::ToSchema;
use warp::Filter;

use self::{params::Params, selection::Selection};
use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::{RenderedPage, url_ending_in},
};
use crate::{
    error::{ApiError, FieldError, OUT_OF_RANGE},
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Operation, ResponseSpec},
    wire::{
        Dialect,
        fast_json::{self, RawJson},
        order::WireOrder,
        record::{Record, ShownOrder},
        record_cache::prefetch,
        render::{RECORD_BYTES, size_of_records},
        scalars::SyncTokenText,
    },
};

const PATH: &str = "/orders";
/// Cutting a record down to some of its fields takes this many times as long as writing it whole.
const COST_OF_SELECTING: usize = 10;

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("orders")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    const RESPONSE: &str = "A page of orders.";
    let mut description = String::from(match dialect.version {
        Version::V4 => "They are sorted by hash. Orders that expire within 10 s are left out.",
        _ => "They are in admission order, or best price first when both assets are given.",
    });
    let mut response = ResponseSpec::array_of::<WireOrder>(RESPONSE);

    if dialect.has_records {
        // `fields` is described in words only. If it were a listed parameter, the schema would have
        // to make every field of a record optional.
        description.push_str(
            " `sort`, `f` and `state` are refused when the other filters leave more than 50,000 \
             orders.\n\n\
             The parameter `fields` cuts each record down to the fields that it names, as in \
             `fields=orderHash,salt`. Such an answer lacks fields that the schema requires.",
        );
        response = ResponseSpec::of::<OrderPage>(RESPONSE);
    }
    Operation::get(dialect, PATH, "getOrders")
        .summary("Fillable orders")
        .description(&description)
        .parameters(Params::describe(dialect))
        .response(response.with_block_headers().with_page_headers())
}

/// One page of a list of orders.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderPage<'a> {
    /// The number of orders in the whole list.
    total: usize,
    /// The number of this page, from 1.
    page: usize,
    /// The most orders that a page has.
    per_page: usize,
    /// The orders of this page.
    #[schema(value_type = Vec<Record>)]
    records: Vec<ListedOrder<'a>>,
    /// Present, and true, when a maker has too many stored orders for page numbers. A cursor gives
    /// them all.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    incomplete: bool,
    /// Present if the request has a `cursor`. It is the next cursor, or null at the end of the
    /// list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<SyncTokenText>)]
    next_cursor: Option<Option<SyncTokenText>>,
}

/// An order on a page. It becomes a [`ShownOrder`] only while it is serialized, which keeps the
/// page small in memory.
struct ListedOrder<'a> {
    view: &'a View,
    record: &'a OrderRecord,
    selection: Option<&'a Selection>,
}

impl Serialize for ListedOrder<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let order = ShownOrder::new(self.view, self.record);
        match self.selection {
            None => order.serialize(serializer),
            Some(selection) => {
                let json = selection.apply(&order).map_err(S::Error::custom)?;
                RawJson(&json).serialize(serializer)
            }
        }
    }
}

/// The orders that were found for a page.
struct FoundPage<'a> {
    orders: Page<&'a Arc<OrderRecord>>,
    /// Where a cursor would go on, or `None` at the end of the list.
    next_cursor: Option<SyncToken>,
    /// Whether the list lacks some of a maker's stored orders, because there are too many of them.
    is_incomplete: bool,
}

/// A [`FoundPage`] as JSON.
struct RenderedOrders {
    page: RenderedPage,
    next_cursor: Option<SyncToken>,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let Request { app, caller, .. } = &*request;
    let mut query = request.query();
    let params = Params::read(&mut query, request.dialect());
    let (network, view) = request.network_and_view(query).await?;

    // A cursor that was issued for another event log, or for a history that this one no longer has,
    // would point at other orders. It gets a 410.
    if let Some(timeline) = params.cursor_timeline
        && !view.has_timeline(timeline)
    {
        return Err(SyncTokenError::OtherLog.into());
    }

    let paging = params.paging;
    let has_cursor = params.has_cursor();
    let (rendered, view) = match params.query.maker_with_finished_orders() {
        // Finished orders are read from the store, which is always heavy work.
        Some(maker) => {
            drop(view);
            let projection = network.projection.clone();
            let work = move |view: &View| list_with_stored(&params, maker, &projection, view);
            app.run_heavy_on_view(caller, network, work).await?
        }
        None => {
            let work = move |view: &View, effort| list_from_memory(&params, view, effort);
            app.compute(caller, network, view, work).await?
        }
    };
    let RenderedOrders { page, next_cursor } = rendered?;

    if !has_cursor {
        return Ok(paging
            .reply(&request, page)
            .with_block_headers(network, &view));
    }
    let mut reply = Reply::raw_json(page.json)
        .with_header("x-total-count", page.total)
        .with_block_headers(network, &view);
    if let Some(next_cursor) = next_cursor {
        let url = url_ending_in(&request, "cursor");
        reply = reply.with_header("link", format!("<{url}{next_cursor}>; rel=\"next\""));
    }
    Ok(reply)
}

/// Finds and serializes a page of the orders in memory, unless that takes more than `effort`.
///
/// `None` means that the work is too heavy, and must be repeated on the background pool.
fn list_from_memory(
    params: &Params,
    view: &View,
    effort: Effort,
) -> Option<Result<RenderedOrders, ApiError>> {
    effort.may_look_at(view.orders_scanned_by(&params.query))?;
    let orders = match view.orders(&params.query) {
        Ok(orders) => orders,
        Err(error) => return Some(Err(too_broad(params, error).into())),
    };

    let mut bytes = size_of_records(orders.entries.iter().map(|record| &record.order));
    if params.selection.is_some() {
        bytes *= COST_OF_SELECTING;
    }
    effort.may_write(bytes)?;

    Some(Ok(render(params, view, FoundPage::new(orders, view))))
}

/// Finds and serializes a page of one maker's orders, among which are finished ones from the store.
fn list_with_stored(
    params: &Params,
    maker: Address,
    projection: &Projection,
    view: &View,
) -> Result<RenderedOrders, ApiError> {
    let MakerPage { page, unseen_from } = projection
        .orders_of(maker, view, &params.query)?
        .map_err(|error| too_broad(params, error))?;
    let orders = Page {
        total: page.total,
        entries: page.entries.iter().collect(),
    };
    let mut found = FoundPage::new(orders, view);

    // One request reads only so many stored orders. A cursor goes on where the reading has stopped.
    if let Some(position) = unseen_from {
        found.is_incomplete = !params.has_cursor();
        let page_has_room = page.entries.len() < params.query.limit;
        if page_has_room || found.next_cursor.is_none() {
            found.next_cursor = Some(cursor_at(position, view));
        }
    }
    Ok(render(params, view, found))
}

impl<'a> FoundPage<'a> {
    fn new(orders: Page<&'a Arc<OrderRecord>>, view: &View) -> Self {
        let has_more = orders.entries.len() < orders.total;
        let next_cursor = match orders.entries.last() {
            Some(last) if has_more => Some(cursor_at(last.seq + 1, view)),
            _ => None,
        };
        Self {
            orders,
            next_cursor,
            is_incomplete: false,
        }
    }
}

/// Returns the cursor that goes on at `position` in the order of admission.
fn cursor_at(position: u64, view: &View) -> SyncToken {
    SyncToken {
        position,
        ..view.token()
    }
}

fn render(params: &Params, view: &View, found: FoundPage) -> RenderedOrders {
    let Page { total, entries } = found.orders;
    prefetch(&entries);

    // The room of one more record is for the envelope.
    let expected_bytes = (entries.len() + 1) * RECORD_BYTES;
    let records: Vec<ListedOrder> = entries
        .into_iter()
        .map(|record| ListedOrder {
            view,
            record,
            selection: params.selection.as_ref(),
        })
        .collect();

    let json = if params.dialect.has_records {
        let next_cursor = found.next_cursor.map(SyncTokenText);
        let page = OrderPage {
            total,
            page: params.paging.page,
            per_page: params.paging.per_page,
            records,
            incomplete: found.is_incomplete,
            next_cursor: params.has_cursor().then_some(next_cursor),
        };
        fast_json::to_vec(&page, expected_bytes)
    } else {
        fast_json::to_vec(&records, expected_bytes)
    };

    RenderedOrders {
        page: RenderedPage {
            total,
            json: json.into(),
        },
        next_cursor: found.next_cursor,
    }
}

/// Blames the parameter that would have made the relayer look at too many orders.
fn too_broad(params: &Params, error: TooBroad) -> FieldError {
    let field = if !params.query.sort.is_empty() {
        "sort"
    } else if !params.query.conditions.is_empty() {
        "f"
    } else {
        "state"
    };
    FieldError::new(field, OUT_OF_RANGE, error.to_string())
}
