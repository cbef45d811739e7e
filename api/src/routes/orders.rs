//! `GET /v2/orders` and `GET /v0/orders`.

use std::io::Write;

use sra_projector::{Query, Token, TokenError};
use sra_protocol::{State, Version};

use super::{
    Call,
    paging::{Paging, url_ending_in},
    refine,
    selection::Selection,
};
use crate::{
    ApiError, FieldError,
    error::{OUT_OF_RANGE, UNSUPPORTED_OPTION},
    http::Reply,
    wire::{filter, read, render, warm},
};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (version, paging) = (call.version, Paging::read(&mut call));
    let params = &mut call.params;
    let mut query = Query::new(version, filter(params, version), paging.skip(), paging.per_page);
    let states =
        params.optional("state", |value| read::list(value, |name| read::one_of(name, &State::ALL, State::name)));
    query.states = states.unwrap_or_default();
    // A cursor has a token's form, with a place in admission order as its position.
    let cursor = params.optional("cursor", |value| match value.as_str() {
        "" | "start" => Ok(None),
        _ => read::token(value).map(Some),
    });
    query.from_seq = cursor.map(|cursor| cursor.map_or(0, |cursor| cursor.position));
    let mut selection = None;
    if version == Version::V2 {
        (query.sort, query.conditions) = (refine::sort(params), refine::conditions(params));
        selection = params.optional("fields", Selection::read);
    }
    if cursor.is_some() && (paging.page > 1 || !query.sort.is_empty()) {
        params.errors.push(FieldError::new(
            "cursor",
            UNSUPPORTED_OPTION,
            "a cursor walks in admission order, without page or sort",
        ));
    }
    let (network, view) = call.open().await?;
    if cursor.flatten().is_some_and(|cursor| cursor.log_id != view.token().log_id) {
        return Err(TokenError::OtherLog.into());
    }

    let page = view.orders(&query).map_err(|error| {
        let field = if !query.sort.is_empty() {
            "sort"
        } else if query.conditions.is_empty() {
            "state"
        } else {
            "f"
        };
        FieldError::new(field, OUT_OF_RANGE, error.to_string())
    })?;
    let mut body = Vec::with_capacity((page.entries.len() + 1) * render::RECORD_BYTES);
    warm(&page.entries);
    paging.write(&mut body, page.total, |out| {
        render::array(out, &page.entries, |out, entry| {
            let start = out.len();
            render::record(out, &render::Known::in_view(&view, entry));
            selection.iter().for_each(|selection| selection.trim(out, start));
        })
    });
    if cursor.is_none() {
        return Ok(paging.reply(&call, page.total, body).at(network, &view));
    }
    let last = page.entries.last().filter(|_| page.entries.len() < page.total);
    let next = last.map(|last| Token { position: last.seq + 1, ..view.token() });
    if version == Version::V2 {
        body.pop();
        let _ = write!(body, r#","nextCursor":{}}}"#, serde_json::json!(next.map(|next| next.to_string())));
    }
    let reply = Reply::json(body).with("x-total-count", page.total).at(network, &view);
    Ok(match next {
        Some(next) => reply.with("link", format!("<{}{next}>; rel=\"next\"", url_ending_in(&call, "cursor"))),
        None => reply,
    })
}
