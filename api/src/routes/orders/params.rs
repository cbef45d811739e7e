//! The query parameters of `GET /orders`.

use sra_projector::{Comparison, Condition, Property, Query, SyncToken};
use sra_protocol::{State, Version};
use utoipa::openapi::path::Parameter;

use super::{refine, selection::Selection};
use crate::{
    error::{REQUIRED, UNSUPPORTED_OPTION},
    routes::support::paging::Paging,
    wire::{
        Dialect, Fields, Names, Value, ValueError, filter, parameter, read,
        scalars::{Amount, StateName},
        schema,
    },
};

/// What a request for a list of orders asks for.
pub(super) struct Params {
    /// The version of the API that the request is for.
    pub dialect: &'static Dialect,
    /// The orders that are wanted, as the projector takes it.
    pub query: Query,
    /// The page that is wanted.
    pub paging: Paging,
    /// The fields of each record that are wanted, if not all are.
    pub selection: Option<Selection>,
    /// The timeline of the request's cursor, which identifies the history of the event log that the
    /// cursor was issued under. It is `None` with no cursor, and with `cursor=start`.
    pub cursor_timeline: Option<u32>,
}

/// A place in the list of all orders, in the order of their admission.
#[derive(Clone, Copy)]
enum Cursor {
    Start,
    /// A cursor within the list. It has a sync token's form, with an order's sequence number as its
    /// position.
    At(SyncToken),
}

impl Params {
    /// Reads the parameters, and records an error for each bad one in `fields`.
    pub fn read(fields: &mut Fields, dialect: &'static Dialect) -> Self {
        let names = dialect.names;
        let paging = Paging::read(fields, dialect);
        let filter = filter::read(fields, dialect);
        let mut query = Query::new(dialect.version, filter, paging.skip(), paging.per_page);
        query.states = fields.optional("state", read_states).unwrap_or_default();

        let cursor = fields.optional("cursor", read_cursor);
        let mut cursor_timeline = None;
        match cursor {
            None => {}
            Some(Cursor::Start) => query.from_seq = Some(0),
            Some(Cursor::At(token)) => {
                query.from_seq = Some(token.position);
                cursor_timeline = Some(token.log_id);
            }
        }

        let mut selection = None;
        if dialect.has_records {
            query.sort = refine::read_sort(fields, names);
            query.conditions = refine::read_conditions(fields, names);
            selection = fields.optional("fields", |value| Selection::read(value, names));
        }
        if dialect.version == Version::V4 {
            read_v4_state_filters(&mut query, fields, names);
        }

        let has_page_or_sort = paging.page > 1 || !query.sort.is_empty();
        if cursor.is_some() && has_page_or_sort {
            let reason = "a cursor walks in admission order, without page or sort";
            fields.add_error("cursor", UNSUPPORTED_OPTION, reason);
        }

        Self {
            dialect,
            query,
            paging,
            selection,
            cursor_timeline,
        }
    }

    /// Describes the parameters that [`Params::read`] reads.
    pub fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let mut parameters = filter::describe(dialect);
        parameters.extend(Paging::describe(dialect));
        parameters.extend([
            parameter::list(
                "state",
                schema::of::<StateName>(),
                "List the orders in these states, instead of the fillable ones.",
            ),
            parameter::optional(
                "cursor",
                schema::string(),
                "Give `start`, and then each answer's next cursor, for a walk in admission order \
                 with no repeats or skips. It does not go with `page` or `sort`.",
            ),
        ]);

        if dialect.has_records {
            parameters.extend(refine::describe(dialect.names));
        }
        if dialect.version == Version::V4 {
            parameters.extend([
                parameter::optional(
                    dialect.names.fillable,
                    schema::of::<Amount>(),
                    "Only orders of which exactly this amount can be filled.",
                ),
                parameter::optional(
                    "unfillable",
                    schema::boolean(),
                    "List one maker's orders in every state. It needs `maker`.",
                ),
            ]);
        }
        parameters
    }

    /// Returns whether the request walks the list with a cursor, and not by page numbers.
    pub fn has_cursor(&self) -> bool {
        self.query.from_seq.is_some()
    }
}

fn read_states(value: &Value) -> Result<Vec<State>, ValueError> {
    read::list(value, |name| read::one_of(name, &State::ALL, State::name))
}

fn read_cursor(value: &Value) -> Result<Cursor, ValueError> {
    match value.as_str() {
        "" | "start" => Ok(Cursor::Start),
        _ => read::sync_token(value).map(Cursor::At),
    }
}

/// Reads 0x-api's two filters on an order's state.
fn read_v4_state_filters(query: &mut Query, fields: &mut Fields, names: &Names) {
    if let Some(amount) = fields.optional(names.fillable, read::amount) {
        query.conditions.push(Condition {
            property: Property::Fillable,
            comparison: Comparison::AnyOf(vec![amount]),
        });
    }

    if read::is_set(fields, "unfillable") {
        query.states = State::ALL.into();
        if query.filter.maker.is_none() {
            let reason = "unfillable orders are listed for one maker";
            fields.add_error(names.maker, REQUIRED, reason);
        }
    }
}
