//! Page numbers, the collection envelope and the `Link` header.

use std::io::Write;

use serde::Serialize;

use super::Call;
use crate::{
    http::Reply,
    wire::{read, same_name},
};

/// Far past any collection, and low enough that no product overflows.
const MAX_PAGE: usize = 1 << 31;

#[derive(Clone, Copy)]
pub(super) struct Paging {
    has_envelope: bool,
    pub page: usize,
    pub per_page: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Envelope<T> {
    total: usize,
    page: usize,
    per_page: usize,
    records: Vec<T>,
}

impl Paging {
    pub fn read(call: &mut Call) -> Self {
        let [default, most] = call.dialect.per_page;
        let page = call
            .params
            .optional("page", read::within(1..=MAX_PAGE))
            .unwrap_or(1);
        let per_page = call
            .params
            .optional("perPage", read::within(1..=most))
            .unwrap_or(default);
        Self {
            has_envelope: call.dialect.has_records,
            page,
            per_page,
        }
    }

    pub fn skip(self) -> usize {
        (self.page - 1).saturating_mul(self.per_page)
    }

    pub fn slice<T>(self, all: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        all.into_iter().skip(self.skip()).take(self.per_page)
    }

    /// Writes an array of orders in its envelope, or bare for v0. It is the hot path, and so it is not a serde type.
    pub fn write(self, out: &mut Vec<u8>, total: usize, array: impl FnOnce(&mut Vec<u8>)) {
        if !self.has_envelope {
            return array(out);
        }
        let _ = write!(
            out,
            r#"{{"total":{total},"page":{},"perPage":{},"records":"#,
            self.page, self.per_page
        );
        array(out);
        out.push(b'}');
    }

    pub fn body_of(
        self,
        total: usize,
        records: impl IntoIterator<Item = impl Serialize>,
    ) -> Vec<u8> {
        let Self {
            has_envelope,
            page,
            per_page,
        } = self;
        let records = Vec::from_iter(records);
        let body = if has_envelope {
            serde_json::to_vec(&Envelope {
                total,
                page,
                per_page,
                records,
            })
        } else {
            serde_json::to_vec(&records)
        };
        body.unwrap_or_default()
    }

    pub fn reply(self, call: &Call, total: usize, body: impl Into<bytes::Bytes>) -> Reply {
        let url = url_ending_in(call, "page");
        let last = total.div_ceil(self.per_page).max(1);
        let prev = (self.page > 1).then(|| last.min(self.page - 1));
        let pages = [
            ("first", Some(1)),
            ("prev", prev),
            ("next", (self.page < last).then_some(self.page + 1)),
            ("last", Some(last)),
        ];
        let links: Vec<_> = pages
            .iter()
            .filter_map(|(rel, page)| page.map(|page| format!("<{url}{page}>; rel=\"{rel}\"")))
            .collect();
        Reply::json(body)
            .with("link", links.join(", "))
            .with("x-total-count", total)
    }
}

/// The request's own relative URL, with the parameter `name` moved to the end and its value left off.
pub(super) fn url_ending_in(call: &Call, name: &str) -> String {
    let others = call
        .params
        .items
        .iter()
        .filter(|(given, _)| !same_name(given, name));
    let mut query = form_urlencoded::Serializer::new(String::new());
    query
        .extend_pairs(others.map(|(given, value)| (given, value.as_str())))
        .append_pair(name, "");
    format!("{}?{}", call.route.whole_path(), query.finish())
}
