//! The `orders` channel, and v0's `orderbook` channel.

use std::{io::Write, sync::Arc};

use sra_projector::{Cause, Change, Filter, Projection, SyncToken, SyncTokenError, View};
use sra_protocol::{Bytes, State, Version};

use crate::{
    Network,
    limits::Effort,
    wire::{render, v4},
};

/// A socket's buffer keeps the size of its largest message.
const MAX_UPDATE_BYTES: usize = 100 * render::RECORD_BYTES;
/// One piece of heavy work goes through no more, so that others' comes between.
const CHANGES_LOOKED_AT: usize = 20_000;

pub(super) enum Channel {
    Orders(Box<Filter>),
    /// The base and the quote.
    Orderbook([Bytes; 2]),
}

impl Channel {
    pub fn name(version: Version) -> &'static str {
        if version == Version::V1 {
            "orderbook"
        } else {
            "orders"
        }
    }
}

struct Terms {
    projection: Projection,
    version: Version,
    channel: Channel,
    /// As JSON.
    request_id: String,
}

#[derive(Clone)]
pub(super) struct Subscription {
    terms: Arc<Terms>,
    /// All changes up to here have been sent.
    pub sent: SyncToken,
}

/// How far the subscription is once the message, if there is one, has been sent.
pub(super) type Update = (SyncToken, Option<String>);

impl Subscription {
    pub fn new(
        network: &Network,
        version: Version,
        channel: Channel,
        request_id: &str,
        sent: SyncToken,
    ) -> Self {
        let terms = Terms {
            projection: network.projection.clone(),
            version,
            channel,
            request_id: request_id.into(),
        };
        Self {
            terms: Arc::new(terms),
            sent,
        }
    }

    pub fn request_id(&self) -> &str {
        &self.terms.request_id
    }

    pub fn latest_position(&self) -> u64 {
        self.terms.projection.view().token().position
    }

    pub fn next_update(&self, effort: Effort) -> Option<Result<Update, SyncTokenError>> {
        let view = self.terms.projection.view();
        effort.may_look_at(view.token().position.saturating_sub(self.sent.position) as usize)?;
        Some(self.update_from(&view))
    }

    fn update_from(&self, view: &View) -> Result<Update, SyncTokenError> {
        let version = self.terms.version;
        let mut changes = Vec::new();
        let mut bytes = 0;
        let mut sent = view.token();
        for (count, (token, change)) in view.changes_since(self.sent)?.enumerate() {
            if self.wants(change) {
                bytes += render::size_of_records([&change.placed.order]);
                changes.push((token, change));
            }
            // A v0 message has one order.
            let is_full = bytes >= MAX_UPDATE_BYTES || (version == Version::V1 && bytes > 0);
            if is_full || count == CHANGES_LOOKED_AT {
                sent = token;
                break;
            }
        }
        let Some((_, first)) = changes.first() else {
            return Ok((sent, None));
        };
        let write_change = |out: &mut Vec<u8>, (token, change): &(SyncToken, &Arc<Change>)| {
            render::change(
                out,
                *token,
                change,
                (version == Version::V4).then(|| v4::event_state(change)),
            )
        };
        let message =
            self.message(
                "update",
                sent,
                view.is_condensed_since(self.sent),
                |out| match version {
                    Version::V1 => render::order(out, &first.placed.order),
                    _ => render::array(out, &changes, write_change),
                },
            );
        Ok((sent, Some(message)))
    }

    fn wants(&self, change: &Change) -> bool {
        let order = &change.placed.order;
        match &self.terms.channel {
            _ if order.version != self.terms.version => false,
            Channel::Orders(filter) => filter.admits(&change.placed),
            // A v0 update can only say that an order is in the book.
            Channel::Orderbook([base, quote]) => {
                change.standing.state == State::Fillable
                    && !matches!(change.cause, Cause::Fill | Cause::Cancel)
                    && [(base, quote), (quote, base)]
                        .contains(&(&order.maker_asset, &order.taker_asset))
            }
        }
    }

    pub fn snapshot(&self, view: &View, limit: usize, effort: Effort) -> Option<String> {
        let Channel::Orderbook([base, quote]) = &self.terms.channel else {
            return None;
        };
        effort.may_write(2 * limit * render::RECORD_BYTES)?;
        Some(self.message("snapshot", view.token(), false, |out| {
            for (opening, sold, bought) in
                [("{\"bids\":", quote, base), (",\"asks\":", base, quote)]
            {
                render::put(out, opening);
                let side = view.book_side(Version::V1, sold, bought, 0, limit);
                render::array(out, side.entries, |out, entry| {
                    render::order(out, &entry.order)
                });
            }
            out.push(b'}');
        }))
    }

    fn message(
        &self,
        kind: &str,
        token: SyncToken,
        is_condensed: bool,
        payload: impl FnOnce(&mut Vec<u8>),
    ) -> String {
        let channel = Channel::name(self.terms.version);
        let id = self.request_id();
        let mut out = Vec::with_capacity(2 * render::RECORD_BYTES);
        let _ = write!(
            out,
            r#"{{"type":"{kind}","channel":"{channel}","requestId":{id},"syncToken":"{token}","#
        );
        render::put(
            &mut out,
            if is_condensed {
                r#""condensed":true,"payload":"#
            } else {
                r#""payload":"#
            },
        );
        payload(&mut out);
        out.push(b'}');
        String::from_utf8(out).unwrap_or_default()
    }
}
