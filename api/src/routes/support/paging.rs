//! Page numbers: the parameters `page` and `perPage`, and the headers that lead to other pages.

use bytes::Bytes;
use serde::Serialize;
use utoipa::openapi::path::Parameter;

use crate::{
    http::Reply,
    middleware::Request,
    wire::{Dialect, Fields, page::Page, parameter, read, same_name, schema},
};

/// This is far past the end of any list, and low enough that no product overflows.
const MAX_PAGE: usize = 1 << 31;

/// The page of a list that a request asks for.
#[derive(Clone, Copy)]
pub(crate) struct Paging {
    /// The page's number, from 1.
    pub page: usize,
    /// The most records that a page has.
    pub per_page: usize,
    /// Whether a list is sent as a [`Page`], and not as a bare array.
    has_envelope: bool,
}

impl Paging {
    /// Reads `page` and `perPage`.
    pub fn read(query: &mut Fields, dialect: &Dialect) -> Self {
        let page = query.optional("page", read::within(1..=MAX_PAGE));
        let per_page = query.optional("perPage", read::within(1..=dialect.max_per_page));
        Self {
            page: page.unwrap_or(1),
            per_page: per_page.unwrap_or(dialect.default_per_page),
            has_envelope: dialect.has_records,
        }
    }

    /// Describes the parameters that [`Paging::read`] reads.
    pub fn describe(dialect: &Dialect) -> Vec<Parameter> {
        let page = parameter::optional(
            "page",
            schema::within(1..=MAX_PAGE).default(Some(1.into())),
            "The page's number, from 1. A page past the end is empty.",
        );
        vec![page, Self::describe_size(dialect)]
    }

    /// Describes `perPage` alone.
    pub fn describe_size(dialect: &Dialect) -> Parameter {
        // Both spellings work in every version, and SRA v0's specification has the second.
        let name = if dialect.has_records {
            "perPage"
        } else {
            "per_page"
        };
        let default = dialect.default_per_page.into();
        let schema = schema::within(1..=dialect.max_per_page).default(Some(default));
        parameter::optional(name, schema, "The most records that a page has.")
    }

    /// Returns how many records come before this page.
    pub fn skip(self) -> usize {
        (self.page - 1).saturating_mul(self.per_page)
    }

    /// Returns the items of `all` that are on this page.
    pub fn slice<T>(self, all: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        all.into_iter().skip(self.skip()).take(self.per_page)
    }

    /// Serializes this page's `records` of a list that has `total` in all.
    pub fn render<T: Serialize>(self, total: usize, records: Vec<T>) -> RenderedPage {
        let json = if self.has_envelope {
            serde_json::to_vec(&Page {
                total,
                page: self.page,
                per_page: self.per_page,
                records,
            })
        } else {
            serde_json::to_vec(&records)
        };
        RenderedPage {
            total,
            json: json.unwrap_or_default().into(),
        }
    }

    /// Makes the reply for this page, with the headers `Link` and `X-Total-Count`.
    pub fn reply(self, request: &Request, rendered: RenderedPage) -> Reply {
        let url = url_ending_in(request, "page");
        let link = |page: usize, relation: &str| format!("<{url}{page}>; rel=\"{relation}\"");
        let last_page = rendered.total.div_ceil(self.per_page).max(1);

        let mut links = vec![link(1, "first")];
        if self.page > 1 {
            links.push(link(last_page.min(self.page - 1), "prev"));
        }
        if self.page < last_page {
            links.push(link(self.page + 1, "next"));
        }
        links.push(link(last_page, "last"));

        Reply::raw_json(rendered.json)
            .with_header("link", links.join(", "))
            .with_header("x-total-count", rendered.total)
    }
}

/// One page of a list, as JSON.
pub(crate) struct RenderedPage {
    /// The number of records in the whole list.
    pub total: usize,
    /// The body of the reply.
    pub json: Bytes,
}

/// Returns the request's own relative URL, with the parameter `name` moved to the end and its value
/// left off, as in `/v2/orders?perPage=5&page=`.
pub(crate) fn url_ending_in(request: &Request, name: &str) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    for (given_name, value) in form_urlencoded::parse(request.raw_query.as_bytes()) {
        if !same_name(&given_name, name) {
            query.append_pair(&given_name, value.trim());
        }
    }
    query.append_pair(name, "");

    let route = &request.route;
    format!("{}{}?{}", route.prefix, route.path, query.finish())
}
