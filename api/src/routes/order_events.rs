//! `GET /order_events`: the change feed, which tells what has happened to orders since a sync
//! token.

use std::{collections::VecDeque, sync::Arc};

use serde::Serialize;
use sra_projector::{Cause, Change, SyncToken, SyncTokenError, View};
use sra_protocol::Version;
use utoipa::{ToSchema, openapi::path::Parameter};
use warp::Filter;

use super::support::{
    endpoint::{Endpoint, Mount, get},
    paging::{Paging, url_ending_in},
};
use crate::{
    error::{ApiError, UNSUPPORTED_OPTION},
    http::Reply,
    limits::Effort,
    middleware::{Access, Request, respond},
    openapi::{Header, Operation, ResponseSpec},
    wire::{
        Dialect, Fields, Value, ValueError, fast_json, filter, parameter, read,
        record::ChangeRecord,
        render::{RECORD_BYTES, size_of_records},
        scalars::{CauseName, SyncTokenText},
        schema,
    },
};

const PATH: &str = "/order_events";

/// Returns the endpoint's filter.
pub(super) fn endpoint(mount: Mount) -> Endpoint {
    let route = mount.route(PATH, Access::Public);
    let filter = warp::path!("order_events")
        .and(get(route))
        .then(|request| respond(request, handle));
    Endpoint::new(route, filter)
}

/// Describes the endpoint for the OpenAPI document.
pub(super) fn describe(dialect: &Dialect) -> Operation {
    let response = ResponseSpec::of::<Changes>("The changes, and the token to go on from.");
    Operation::get(dialect, PATH, "getOrderEvents")
        .beyond_sra()
        .summary("The changes since a token")
        .description(
            "The last 200,000 changes are all kept, and as many older ones that are the last of \
             their order.",
        )
        .parameters(Params::describe(dialect))
        .response(response.with_block_headers().with_header(Header::Link))
}

struct Params {
    version: Version,
    per_page: usize,
    filter: sra_projector::Filter,
    causes: Option<Vec<Cause>>,
    /// The token after which changes are wanted. With none, the latest changes are wanted.
    since: Option<SyncToken>,
}

impl Params {
    fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        let paging = Paging::read(query, dialect);
        let filter = filter::read(query, dialect);
        let causes = query.optional("cause", read_causes);
        if paging.page > 1 {
            let reason = "the next page is the one at the syncToken of this one";
            query.add_error("page", UNSUPPORTED_OPTION, reason);
        }

        // A bad token is ignored here, because `network_and_view` reads it too and reports it.
        let since = query
            .peek("syncToken")
            .and_then(|value| read::sync_token(value).ok());
        Self {
            version: dialect.version,
            per_page: paging.per_page,
            filter,
            causes,
            since,
        }
    }

    fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let mut parameters = vec![
            parameter::optional(
                "sync_token",
                schema::of::<SyncTokenText>(),
                "A list's `X-Sync-Token`, or the token of the last answer. Without it, the answer \
                 has the latest changes.",
            ),
            parameter::list(
                "cause",
                schema::of::<CauseName>(),
                "Only changes with these causes.",
            ),
        ];
        parameters.extend(filter::describe(dialect));
        parameters.push(Paging::describe_size(dialect));
        parameters
    }

    fn includes(&self, change: &Change) -> bool {
        let has_wanted_cause = match &self.causes {
            Some(causes) => causes.contains(&change.cause),
            None => true,
        };
        change.placed.order.version == self.version
            && has_wanted_cause
            && self.filter.admits(&change.placed)
    }
}

fn read_causes(value: &Value) -> Result<Vec<Cause>, ValueError> {
    read::list(value, |name| read::one_of(name, &Cause::ALL, Cause::name))
}

/// One page of the change feed.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Changes<'a> {
    /// The token to ask with next.
    sync_token: SyncTokenText,
    /// Whether more changes follow at once.
    has_more: bool,
    /// Present, and true, when older changes have given way to later ones of the same orders.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    condensed: bool,
    /// The changes, oldest first.
    records: Vec<ChangeRecord<'a>>,
}

/// A [`Changes`] as JSON.
struct RenderedChanges {
    json: Vec<u8>,
    next_token: SyncToken,
}

async fn handle(request: Arc<Request>) -> Result<Reply, ApiError> {
    let mut query = request.query();
    let params = Params::read(&mut query, request.dialect());
    let (network, view) = request.network_and_view(query).await?;

    let work = move |view: &View, effort| render(&params, view, effort);
    let (rendered, view) = request
        .app
        .compute(&request.caller, network, view, work)
        .await?;
    let RenderedChanges { json, next_token } = rendered?;

    let url = url_ending_in(&request, "sync_token");
    Ok(Reply::raw_json(json)
        .with_block_headers(network, &view)
        .with_header("x-sync-token", next_token)
        .with_header("link", format!("<{url}{next_token}>; rel=\"next\"")))
}

/// Finds and serializes the changes, unless that takes more than `effort`.
///
/// `None` means that the work is too heavy, and must be repeated on the background pool.
/// `Some(Err(_))` means that the feed cannot serve the request's sync token.
fn render(
    params: &Params,
    view: &View,
    effort: Effort,
) -> Option<Result<RenderedChanges, SyncTokenError>> {
    let start = params.since.unwrap_or(view.oldest_token());
    let mut matching = match view.changes_since(start) {
        Ok(changes) => changes.filter(|(_, change)| params.includes(change)),
        Err(error) => return Some(Err(error)),
    };
    effort.may_look_at(view.count_changes_since(start))?;

    let mut page: VecDeque<_> = matching.by_ref().take(params.per_page).collect();
    let mut has_more = false;
    if params.since.is_some() {
        has_more = matching.next().is_some();
    } else {
        // The latest changes are wanted, so the page slides to the end of the feed.
        for change in matching {
            page.pop_front();
            page.push_back(change);
        }
    }
    let records_bytes = size_of_records(page.iter().map(|(_, change)| &change.placed.order));
    effort.may_write(records_bytes)?;

    let next_token = match page.back() {
        Some((last_token, _)) if has_more => *last_token,
        _ => view.token(),
    };
    let changes = Changes {
        sync_token: SyncTokenText(next_token),
        has_more,
        condensed: params
            .since
            .is_some_and(|since| view.is_condensed_since(since)),
        records: page
            .iter()
            .map(|(token, change)| ChangeRecord::new(*token, change, None))
            .collect(),
    };
    let json = fast_json::to_vec(&changes, records_bytes + RECORD_BYTES);
    Some(Ok(RenderedChanges { json, next_token }))
}
