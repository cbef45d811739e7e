//! `GET /orders`.

use std::{io::Write, sync::Arc};

use sra_projector::{
    Comparison, Condition, MakerPage, OrderRecord, Page, Projection, Property, Query, SyncToken,
    SyncTokenError, TooBroad, View,
};
use sra_protocol::{Address, State, Version};

use super::{
    Call,
    paging::{Paging, url_ending_in},
    refine,
    selection::Selection,
};
use crate::{
    ApiError, FieldError,
    error::{OUT_OF_RANGE, REQUIRED, UNSUPPORTED_OPTION},
    http::Reply,
    limits::Effort,
    wire::{Fields, Names, read, render, warm},
};

/// A record with `fields` is parsed and written again.
const COST_OF_SELECTING: usize = 10;

struct Listing {
    query: Query,
    paging: Paging,
    selection: Option<Selection>,
    /// The timeline that a cursor came from.
    cursor_log: Option<u32>,
}

/// A page as JSON.
struct Rendered {
    body: Vec<u8>,
    total: usize,
    next_cursor: Option<SyncToken>,
    /// It lacks a maker's stored orders, of which there are too many for page numbers.
    is_incomplete: bool,
}

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let listing = Listing::read(&mut call);
    let (network, view) = call.open().await?;
    if listing
        .cursor_log
        .is_some_and(|log_id| !view.has_timeline(log_id))
    {
        return Err(SyncTokenError::OtherLog.into());
    }
    let paging = listing.paging;
    let has_cursor = listing.query.from_seq.is_some();
    let (rendered, view) = match listing.query.maker_with_finished_orders() {
        Some(maker) => {
            drop(view);
            let projection = network.projection.clone();
            let render = move |view: &View| listing.render_with_stored(maker, &projection, view);
            call.app
                .run_heavy_on_view(&call.caller, network, render)
                .await?
        }
        None => {
            call.app
                .compute(&call.caller, network, view, move |view, effort| {
                    listing.render(view, effort)
                })
                .await?
        }
    };
    let Rendered {
        mut body,
        total,
        next_cursor,
        is_incomplete,
    } = rendered?;
    if call.dialect.has_records && is_incomplete {
        add_member(&mut body, "incomplete", true);
    }
    if !has_cursor {
        return Ok(paging.reply(&call, total, body).at(network, &view));
    }
    if call.dialect.has_records {
        add_member(
            &mut body,
            "nextCursor",
            next_cursor.map(|next| next.to_string()),
        );
    }
    let reply = Reply::json(body)
        .with("x-total-count", total)
        .at(network, &view);
    Ok(match next_cursor {
        Some(next) => reply.with(
            "link",
            format!("<{}{next}>; rel=\"next\"", url_ending_in(&call, "cursor")),
        ),
        None => reply,
    })
}

fn add_member(object: &mut Vec<u8>, name: &str, value: impl Into<serde_json::Value>) {
    object.pop();
    let _ = write!(object, r#","{name}":{}}}"#, value.into());
}

impl Listing {
    fn read(call: &mut Call) -> Self {
        let dialect = call.dialect;
        let paging = Paging::read(call);
        let params = &mut call.params;
        let mut query = Query::new(
            dialect.version,
            (dialect.read_filter)(params),
            paging.skip(),
            paging.per_page,
        );
        let states = params.optional("state", |value| {
            read::list(value, |name| read::one_of(name, &State::ALL, State::name))
        });
        query.states = states.unwrap_or_default();
        // A cursor has a token's form, with a place in admission order as its position.
        let cursor = params.optional("cursor", |value| match value.as_str() {
            "" | "start" => Ok(None),
            _ => read::token(value).map(Some),
        });
        query.from_seq = cursor.map(|cursor| cursor.map_or(0, |cursor| cursor.position));
        let mut selection = None;
        if dialect.has_records {
            (query.sort, query.conditions) = (
                refine::sort(params, dialect.names),
                refine::conditions(params, dialect.names),
            );
            selection = params.optional("fields", |value| Selection::read(value, dialect.names));
        }
        if dialect.version == Version::V4 {
            read_as_0x_api(params, dialect.names, &mut query);
        }
        if cursor.is_some() && (paging.page > 1 || !query.sort.is_empty()) {
            let reason = "a cursor walks in admission order, without page or sort";
            params
                .errors
                .push(FieldError::new("cursor", UNSUPPORTED_OPTION, reason));
        }
        Self {
            query,
            paging,
            selection,
            cursor_log: cursor.flatten().map(|cursor| cursor.log_id),
        }
    }

    fn render(&self, view: &View, effort: Effort) -> Option<Result<Rendered, ApiError>> {
        effort.may_look_at(view.orders_scanned_by(&self.query))?;
        let page = match view.orders(&self.query) {
            Ok(page) => page,
            Err(error) => return Some(Err(self.too_broad(error).into())),
        };
        let size = render::size_of_records(page.entries.iter().map(|entry| &entry.order));
        effort.may_write(if self.selection.is_some() {
            size * COST_OF_SELECTING
        } else {
            size
        })?;
        Some(Ok(self.write(view, &page)))
    }

    fn render_with_stored(
        &self,
        maker: Address,
        projection: &Projection,
        view: &View,
    ) -> Result<Rendered, ApiError> {
        let found = projection.orders_of(maker, view, &self.query)?;
        let MakerPage { page, unseen_from } = found.map_err(|error| self.too_broad(error))?;
        let mut rendered = self.write(
            view,
            &Page {
                total: page.total,
                entries: page.entries.iter().collect(),
            },
        );
        rendered.is_incomplete = unseen_from.is_some() && self.query.from_seq.is_none();
        if let Some(position) = unseen_from
            .filter(|_| page.entries.len() < self.query.limit || rendered.next_cursor.is_none())
        {
            rendered.next_cursor = Some(SyncToken {
                position,
                ..view.token()
            });
        }
        Ok(rendered)
    }

    fn write(&self, view: &View, page: &Page<&Arc<OrderRecord>>) -> Rendered {
        let mut body = Vec::with_capacity((page.entries.len() + 1) * render::RECORD_BYTES);
        warm(&page.entries);
        self.paging.write(&mut body, page.total, |out| {
            render::array(out, &page.entries, |out, entry| {
                let start = out.len();
                render::record(out, &render::OrderFacts::in_view(view, entry));
                self.selection
                    .iter()
                    .for_each(|selection| selection.trim(out, start));
            })
        });
        let last = page
            .entries
            .last()
            .filter(|_| page.entries.len() < page.total);
        let next_cursor = last.map(|last| SyncToken {
            position: last.seq + 1,
            ..view.token()
        });
        Rendered {
            body,
            total: page.total,
            next_cursor,
            is_incomplete: false,
        }
    }

    fn too_broad(&self, error: TooBroad) -> FieldError {
        let field = match (self.query.sort.is_empty(), self.query.conditions.is_empty()) {
            (false, _) => "sort",
            (true, false) => "f",
            (true, true) => "state",
        };
        FieldError::new(field, OUT_OF_RANGE, error.to_string())
    }
}

/// v4's two filters on an order's state.
fn read_as_0x_api(params: &mut Fields, names: &Names, query: &mut Query) {
    let fillable = params.optional(names.fillable, read::amount);
    query.conditions.extend(fillable.map(|amount| Condition {
        property: Property::Fillable,
        comparison: Comparison::AnyOf(vec![amount]),
    }));
    if params.optional("unfillable", read::flag) == Some(true) {
        query.states = State::ALL.into();
        if query.filter.maker.is_none() {
            params.errors.push(FieldError::new(
                names.maker,
                REQUIRED,
                "unfillable orders are listed for one maker",
            ));
        }
    }
}
