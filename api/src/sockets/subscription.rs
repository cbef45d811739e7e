//! One subscription: which changes it wants, how far it has got, and the messages that it is sent.

use std::{io::Write, sync::Arc};

use sra_projector::{Cause, Change, Filter, Projection, SyncToken, SyncTokenError, View};
use sra_protocol::{Bytes, State, Version};

use crate::{
    limits::Effort,
    network::Network,
    wire::{render, v4},
};

/// Updates are kept small, because a socket's buffer keeps the size of its largest message.
const MAX_UPDATE_BYTES: usize = 100 * render::RECORD_BYTES;
/// One update looks at no more changes than this, so that other clients' heavy work comes between.
const MAX_CHANGES_PER_UPDATE: usize = 20_000;

/// The orders that a subscription is about.
pub(super) enum Channel {
    /// The `orders` channel of v2 and later, which has every change to orders that pass the filter.
    Orders(Box<Filter>),
    /// v0's `orderbook` channel, which has the orders that enter either side of one book.
    Orderbook {
        /// The asset that asks sell.
        base: Bytes,
        /// The asset that bids sell.
        quote: Bytes,
    },
}

impl Channel {
    /// Returns the name of the one channel that sockets have for orders of `version`.
    pub fn name(version: Version) -> &'static str {
        if version == Version::V1 {
            "orderbook"
        } else {
            "orders"
        }
    }
}

/// A position in a network's change feed, and what is wanted from there on. It is cheap to clone.
#[derive(Clone)]
pub(super) struct Subscription {
    topic: Arc<Topic>,
    /// All changes up to this token have been sent or skipped.
    pub sent_up_to: SyncToken,
}

/// The part of a subscription that never changes.
struct Topic {
    projection: Projection,
    version: Version,
    channel: Channel,
    /// The id that the client has given the subscription, as JSON.
    request_id: String,
}

/// The next batch of changes for a subscription.
pub(super) struct Update {
    /// The subscription's position after this batch.
    pub reaches: SyncToken,
    /// The message to send. It is `None` if the subscription wants none of the batch's changes.
    pub message: Option<String>,
}

/// The changes of one update that a subscription wants.
struct WantedChanges<'a> {
    /// Each change, with its place in the feed.
    changes: Vec<(SyncToken, &'a Arc<Change>)>,
    /// The last change that was looked at, whether or not it was wanted.
    reaches: SyncToken,
}

impl Subscription {
    /// Makes a subscription that will be sent the changes after `start`.
    pub fn new(
        network: &Network,
        version: Version,
        channel: Channel,
        request_id: &str,
        start: SyncToken,
    ) -> Self {
        let topic = Topic {
            projection: network.projection.clone(),
            version,
            channel,
            request_id: request_id.into(),
        };
        Self {
            topic: Arc::new(topic),
            sent_up_to: start,
        }
    }

    /// Returns the id that the client has given the subscription, as JSON.
    pub fn request_id(&self) -> &str {
        &self.topic.request_id
    }

    /// Returns the position of the latest change in the network's feed.
    pub fn end_of_feed(&self) -> u64 {
        self.topic.projection.view().token().position
    }

    /// Makes the next update. Returns `None` if the subscription is too far behind for `effort`.
    pub fn next_update(&self, effort: Effort) -> Option<Result<Update, SyncTokenError>> {
        let view = self.topic.projection.view();
        let changes_behind = view
            .token()
            .position
            .saturating_sub(self.sent_up_to.position);
        effort.may_look_at(changes_behind as usize)?;
        Some(self.update_from(&view))
    }

    fn update_from(&self, view: &View) -> Result<Update, SyncTokenError> {
        let WantedChanges { changes, reaches } = self.wanted_changes(view)?;
        if changes.is_empty() {
            return Ok(Update {
                reaches,
                message: None,
            });
        }

        let is_condensed = view.is_condensed_since(self.sent_up_to);
        let message = self.render_message("update", reaches, is_condensed, |out| {
            self.write_changes(out, &changes);
        });
        Ok(Update {
            reaches,
            message: Some(message),
        })
    }

    /// Collects the next changes that the subscription wants, as many as fit into one message.
    fn wanted_changes<'a>(&self, view: &'a View) -> Result<WantedChanges<'a>, SyncTokenError> {
        // A v0 message has one order.
        let takes_one_change = self.topic.version == Version::V1;
        let mut changes = Vec::new();
        let mut bytes = 0;

        for (looked_at, (token, change)) in view.changes_since(self.sent_up_to)?.enumerate() {
            if self.wants(change) {
                bytes += render::size_of_records([&change.placed.order]);
                changes.push((token, change));
            }

            let is_full = if takes_one_change {
                !changes.is_empty()
            } else {
                bytes >= MAX_UPDATE_BYTES
            };
            if is_full || looked_at == MAX_CHANGES_PER_UPDATE {
                return Ok(WantedChanges {
                    changes,
                    reaches: token,
                });
            }
        }
        Ok(WantedChanges {
            changes,
            reaches: view.token(),
        })
    }

    fn wants(&self, change: &Change) -> bool {
        let order = &change.placed.order;
        if order.version != self.topic.version {
            return false;
        }

        match &self.topic.channel {
            Channel::Orders(filter) => filter.admits(&change.placed),
            Channel::Orderbook { base, quote } => {
                // A v0 update is a bare order, which clients take as an addition to the book. So an
                // order that has left the book, or has only shrunk, is not sent.
                let is_fillable = change.standing.state == State::Fillable;
                let has_shrunk = matches!(change.cause, Cause::Fill | Cause::Cancel);
                let is_ask = order.maker_asset == *base && order.taker_asset == *quote;
                let is_bid = order.maker_asset == *quote && order.taker_asset == *base;
                is_fillable && !has_shrunk && (is_ask || is_bid)
            }
        }
    }

    /// Writes the payload of an update. `changes` is not empty.
    fn write_changes(&self, out: &mut Vec<u8>, changes: &[(SyncToken, &Arc<Change>)]) {
        let version = self.topic.version;
        if version == Version::V1 {
            let (_, only_change) = changes[0];
            render::order(out, &only_change.placed.order);
            return;
        }

        render::array(out, changes, |out, (token, change)| {
            let event_state = (version == Version::V4).then(|| v4::event_state(change));
            render::change(out, *token, change, event_state);
        });
    }

    /// Renders the best `limit` orders on each side of the subscription's book.
    ///
    /// Returns `None` if that is too much for `effort`, or if the channel has no snapshots.
    pub fn snapshot(&self, view: &View, limit: usize, effort: Effort) -> Option<String> {
        let Channel::Orderbook { base, quote } = &self.topic.channel else {
            return None;
        };
        effort.may_write(2 * limit * render::RECORD_BYTES)?;

        let write_side = |out: &mut Vec<u8>, maker_asset: &Bytes, taker_asset: &Bytes| {
            let side = view.book_side(Version::V1, maker_asset, taker_asset, 0, limit);
            render::array(out, side.entries, |out, record| {
                render::order(out, &record.order)
            });
        };
        let write_book = |out: &mut Vec<u8>| {
            render::put(out, r#"{"bids":"#);
            write_side(out, quote, base);
            render::put(out, r#","asks":"#);
            write_side(out, base, quote);
            render::put(out, "}");
        };
        let is_condensed = false;
        Some(self.render_message("snapshot", view.token(), is_condensed, write_book))
    }

    /// Renders the envelope of a message around what `write_payload` writes.
    fn render_message(
        &self,
        message_type: &str,
        token: SyncToken,
        is_condensed: bool,
        write_payload: impl FnOnce(&mut Vec<u8>),
    ) -> String {
        let channel = Channel::name(self.topic.version);
        let request_id = self.request_id();

        // Writing to memory does not fail.
        let mut out = Vec::with_capacity(2 * render::RECORD_BYTES);
        let _ = write!(out, r#"{{"type":"{message_type}","channel":"{channel}","#);
        let _ = write!(out, r#""requestId":{request_id},"syncToken":"{token}","#);
        if is_condensed {
            render::put(&mut out, r#""condensed":true,"#);
        }
        render::put(&mut out, r#""payload":"#);
        write_payload(&mut out);
        render::put(&mut out, "}");

        String::from_utf8(out).unwrap_or_default()
    }
}
