//! `GET /order_events`.

use std::collections::VecDeque;

use serde::Serialize;
use serde_json::value::RawValue;
use sra_projector::{Cause, Change, Filter, SyncToken, SyncTokenError, View};
use sra_protocol::Version;

use super::{
    Call,
    paging::{Paging, url_ending_in},
};
use crate::{
    ApiError, FieldError,
    error::UNSUPPORTED_OPTION,
    http::Reply,
    limits::Effort,
    wire::{read, render},
};

struct Wanted {
    version: Version,
    filter: Filter,
    causes: Option<Vec<Cause>>,
    /// With no token, the latest changes are wanted.
    since: Option<SyncToken>,
    per_page: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Changes {
    sync_token: String,
    has_more: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    condensed: bool,
    records: Box<RawValue>,
}

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let Paging { page, per_page, .. } = Paging::read(&mut call);
    let version = call.dialect.version;
    let filter = (call.dialect.read_filter)(&mut call.params);
    let causes = call.params.optional("cause", |value| {
        read::list(value, |name| read::one_of(name, &Cause::ALL, Cause::name))
    });
    if page > 1 {
        let reason = "the next page is the one at the syncToken of this one";
        call.params
            .errors
            .push(FieldError::new("page", UNSUPPORTED_OPTION, reason));
    }
    let (network, view) = call.open().await?;
    let wanted = Wanted {
        version,
        filter,
        causes,
        since: call.params.optional("syncToken", read::token),
        per_page,
    };
    let render = move |view: &View, effort| wanted.render(view, effort);
    let (rendered, view) = call
        .app
        .compute(&call.caller, network, view, render)
        .await?;
    let (reply, next) = rendered?;
    let link = format!(
        "<{}{next}>; rel=\"next\"",
        url_ending_in(&call, "sync_token")
    );
    Ok(reply
        .at(network, &view)
        .with("x-sync-token", next)
        .with("link", link))
}

impl Wanted {
    fn includes(&self, change: &Change) -> bool {
        let has_cause = self
            .causes
            .as_ref()
            .is_none_or(|causes| causes.contains(&change.cause));
        change.placed.order.version == self.version
            && has_cause
            && self.filter.admits(&change.placed)
    }

    /// The answer, and the token to go on from.
    fn render(
        &self,
        view: &View,
        effort: Effort,
    ) -> Option<Result<(Reply, SyncToken), SyncTokenError>> {
        let from = self.since.unwrap_or(view.oldest_token());
        let mut changes = match view.changes_since(from) {
            Ok(changes) => changes.filter(|(_, change)| self.includes(change)),
            Err(error) => return Some(Err(error)),
        };
        effort.may_look_at(view.count_changes_since(from))?;
        let mut records = VecDeque::from_iter(changes.by_ref().take(self.per_page));
        let has_more = self.since.is_some() && changes.next().is_some();
        if self.since.is_none() {
            for change in changes {
                records.pop_front();
                records.push_back(change);
            }
        }
        effort.may_write(render::size_of_records(
            records.iter().map(|(_, change)| &change.placed.order),
        ))?;

        let next = records
            .back()
            .filter(|_| has_more)
            .map_or(view.token(), |(token, _)| *token);
        let changes = Changes {
            sync_token: next.to_string(),
            has_more,
            condensed: self
                .since
                .is_some_and(|since| view.is_condensed_since(since)),
            records: render::raw(|out| {
                render::array(out, records, |out, (token, it)| {
                    render::change(out, token, it, None)
                })
            }),
        };
        Some(Ok((Reply::of(&changes), next)))
    }
}
