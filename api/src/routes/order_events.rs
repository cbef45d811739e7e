//! `GET /order_events`.

use std::{collections::VecDeque, io::Write};

use sra_projector::Cause;

use super::{
    Call,
    paging::{Paging, url_ending_in},
};
use crate::{
    ApiError, FieldError,
    error::UNSUPPORTED_OPTION,
    http::Reply,
    wire::{read, render},
};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (Paging { page, per_page, .. }, version) = (Paging::read(&mut call), call.dialect.version);
    let filter = (call.dialect.read_filter)(&mut call.params);
    let causes =
        call.params.optional("cause", |value| read::list(value, |name| read::one_of(name, &Cause::ALL, Cause::name)));
    if page > 1 {
        call.params.errors.push(FieldError::new(
            "page",
            UNSUPPORTED_OPTION,
            "the next page is the one at the syncToken of this one",
        ));
    }
    let (network, view) = call.open().await?;
    let since = call.params.optional("syncToken", read::token);

    let changes = view.changes_since(since.unwrap_or(view.oldest_token()))?.filter(|(_, change)| {
        change.placed.order.version == version
            && causes.as_ref().is_none_or(|causes| causes.contains(&change.cause))
            && filter.admits(&change.placed)
    });
    let (mut records, mut has_more) = (VecDeque::new(), false);
    for change in changes {
        if records.len() == per_page {
            has_more = since.is_some();
            if has_more {
                break;
            }
            // With no token, the latest changes are wanted.
            records.pop_front();
        }
        records.push_back(change);
    }
    let next = records.back().filter(|_| has_more).map_or(view.token(), |(token, _)| *token);
    let mut body = Vec::new();
    let _ = write!(body, r#"{{"syncToken":"{next}","hasMore":{has_more},"records":"#);
    render::array(&mut body, records, |out, (token, change)| render::change(out, token, change, None));
    body.push(b'}');
    let link = format!("<{}{next}>; rel=\"next\"", url_ending_in(&call, "sync_token"));
    Ok(Reply::json(body).at(network, &view).with("x-sync-token", next).with("link", link))
}
