//! The `orders` channel, and v0's `orderbook` channel.

use std::io::Write;

use serde_json::json;
use sra_projector::{Cause, Change, Filter, Token, TokenError, View};
use sra_protocol::{Bytes, State, Version};

use crate::{
    ApiError, Network,
    app::App,
    error::INCORRECT_FORMAT,
    text,
    wire::{Dialect, Fields, Value, read, render, v4},
};

const MAX_RECORDS_PER_UPDATE: usize = 200;
const MAX_REQUEST_ID_BYTES: usize = 256;

enum Channel {
    Orders(Box<Filter>),
    /// The base and the quote.
    Orderbook([Bytes; 2]),
}

pub(super) struct Subscription<'a> {
    network: &'a Network,
    version: Version,
    channel: Channel,
    /// As JSON.
    pub request_id: String,
    /// All changes up to here have been sent.
    sent: Token,
}

fn channel_name(version: Version) -> &'static str {
    if version == Version::V1 { "orderbook" } else { "orders" }
}

pub(super) fn error_message(request_id: &str, error: &ApiError) -> String {
    format!(r#"{{"type":"error","requestId":{request_id},"payload":{}}}"#, json!(error))
}

impl<'a> Subscription<'a> {
    /// Returns the snapshot too if one is asked for. `request_id` is set as soon as it is known, for the error.
    pub async fn open(
        app: &'a App,
        dialect: &Dialect,
        message: &[u8],
        request_id: &mut String,
    ) -> Result<(Self, Option<String>), ApiError> {
        let version = dialect.version;
        let message = text::decode(message, None).map_err(ApiError::malformed)?;
        let mut envelope = Fields::of_json(&message)?;
        let id = envelope.required("requestId", |value| match value {
            Value::Text(text) if text.len() <= MAX_REQUEST_ID_BYTES => Ok(json!(text).to_string()),
            Value::Json(json) if json.parse::<i64>().is_ok() => Ok((*json).to_owned()),
            _ => Err((
                INCORRECT_FORMAT,
                format!("expected an integer or a string of up to {MAX_REQUEST_ID_BYTES} bytes").into(),
            )),
        });
        if !id.is_empty() {
            *request_id = id;
        }
        envelope.required("type", |value| read::one_of(value.as_str(), &["subscribe"], |name| name));
        envelope.required("channel", |value| read::one_of(value.as_str(), &[channel_name(version)], |name| name));
        let payload = envelope.optional("payload", |value| Ok(value.as_str().to_owned()));
        envelope.check()?;

        let mut payload = Fields::of_json(payload.as_deref().unwrap_or("{}"))?;
        // Clients put `networkId` on either level.
        payload.items.extend(envelope.items);
        let since = payload.optional("syncToken", read::token);
        let wants_snapshot = payload.optional("snapshot", read::flag) == Some(true);
        let limit = payload.optional("limit", read::count).unwrap_or(100).min(1_000);
        let channel = match version {
            Version::V1 => Channel::Orderbook(dialect.base_and_quote(&mut payload)),
            _ => Channel::Orders(Box::new((dialect.read_filter)(&mut payload))),
        };
        let network = app.network(&mut payload, dialect)?;
        let view = app.view(network, since).await?;
        let mut subscription = Self { network, version, channel, request_id: request_id.clone(), sent: view.token() };
        let snapshot = wants_snapshot.then(|| subscription.snapshot(&view, limit)).flatten();
        if let Some(since) = since.filter(|_| snapshot.is_none()) {
            drop(view.changes_since(since)?);
            subscription.sent = since;
        }
        Ok((subscription, snapshot))
    }

    pub fn latest_position(&self) -> u64 {
        self.network.projection.view().token().position
    }

    /// The next message, unless all changes up to the position `until` have been sent.
    pub fn next_update(&mut self, until: u64) -> Result<Option<String>, TokenError> {
        if self.sent.position >= until {
            return Ok(None);
        }
        let view = self.network.projection.view();
        let (version, most) = (self.version, if self.version == Version::V1 { 1 } else { MAX_RECORDS_PER_UPDATE });
        let changes = view
            .changes_since(self.sent)?
            .filter(|(_, change)| change.placed.order.version == version && self.wants(change));
        let changes: Vec<_> = changes.take(most).collect();
        self.sent = changes.get(most - 1).map_or(view.token(), |(token, _)| *token);
        let Some((_, first)) = changes.first() else { return Ok(None) };
        Ok(Some(self.message("update", version, self.sent, |out| match version {
            Version::V1 => render::order(out, &first.placed.order),
            _ => render::array(out, &changes, |out, (token, change)| {
                render::change(out, *token, change, (version == Version::V4).then(|| v4::event_state(change)))
            }),
        })))
    }

    fn wants(&self, change: &Change) -> bool {
        let order = &change.placed.order;
        match &self.channel {
            Channel::Orders(filter) => filter.admits(&change.placed),
            // A v0 update can only say that an order is in the book.
            Channel::Orderbook([base, quote]) => {
                change.standing.state == State::Fillable
                    && !matches!(change.cause, Cause::Fill | Cause::Cancel)
                    && [(base, quote), (quote, base)].contains(&(&order.maker_asset, &order.taker_asset))
            }
        }
    }

    fn snapshot(&self, view: &View, limit: usize) -> Option<String> {
        let Channel::Orderbook([base, quote]) = &self.channel else { return None };
        Some(self.message("snapshot", Version::V1, view.token(), |out| {
            for (opening, sold, bought) in [("{\"bids\":", quote, base), (",\"asks\":", base, quote)] {
                render::put(out, opening);
                let side = view.book_side(Version::V1, sold, bought, 0, limit);
                render::array(out, side.entries, |out, entry| render::order(out, &entry.order));
            }
            out.push(b'}');
        }))
    }

    fn message(&self, kind: &str, version: Version, token: Token, payload: impl FnOnce(&mut Vec<u8>)) -> String {
        let (mut out, channel, id) =
            (Vec::with_capacity(2 * render::RECORD_BYTES), channel_name(version), &self.request_id);
        let _ =
            write!(out, r#"{{"type":"{kind}","channel":"{channel}","requestId":{id},"syncToken":"{token}","payload":"#);
        payload(&mut out);
        out.push(b'}');
        String::from_utf8(out).unwrap_or_default()
    }
}
