//! What a client may say on a socket, and the short answers to it.

use serde_json::json;
use sra_projector::SyncToken;
use sra_protocol::Version;

use super::{SocketClient, subscription::Channel};
use crate::{
    ApiError, Network,
    error::INCORRECT_FORMAT,
    text,
    wire::{
        Fields, Value,
        read::{self, Problem},
    },
};

const MAX_REQUEST_ID_BYTES: usize = 256;

pub(super) enum Request<'a> {
    Subscribe(Box<Subscribe<'a>>),
    Unsubscribe,
}

pub(super) struct Subscribe<'a> {
    pub network: &'a Network,
    pub channel: Channel,
    pub since: Option<SyncToken>,
    /// How many orders a side, if a snapshot is wanted.
    pub snapshot_limit: Option<usize>,
    /// The most that the filter can hold.
    pub filter_bytes: usize,
}

impl<'a> Request<'a> {
    /// `request_id` is set, as JSON, as soon as it is known.
    pub fn read(
        SocketClient { app, dialect, .. }: &'a SocketClient,
        message: &[u8],
        request_id: &mut String,
    ) -> Result<Self, ApiError> {
        let message = text::decode(message, None).map_err(ApiError::malformed)?;
        let mut envelope = Fields::of_json(&message)?;
        let id = envelope.required("requestId", read_request_id);
        if !id.is_empty() {
            *request_id = id;
        }
        let kind = envelope.required("type", |value| {
            read::one_of(value.as_str(), &["subscribe", "unsubscribe"], |name| name)
        });
        if kind == "unsubscribe" {
            return envelope.check().map(|()| Self::Unsubscribe);
        }
        let channels = [Channel::name(dialect.version)];
        envelope.required("channel", |value| {
            read::one_of(value.as_str(), &channels, |name| name)
        });
        let payload = envelope.optional("payload", |value| Ok(value.as_str().to_owned()));
        envelope.check()?;

        let mut payload = Fields::of_json(payload.as_deref().unwrap_or("{}"))?;
        // Clients put `networkId` on either level.
        payload.items.extend(envelope.items);
        let since = payload.optional("syncToken", read::token);
        let wants_snapshot = payload.optional("snapshot", read::flag) == Some(true)
            && dialect.version == Version::V1;
        let limit = payload
            .optional("limit", read::count)
            .unwrap_or(100)
            .min(1_000);
        let channel = match dialect.version {
            Version::V1 => Channel::Orderbook(dialect.base_and_quote(&mut payload)),
            _ => Channel::Orders(Box::new((dialect.read_filter)(&mut payload))),
        };
        let network = app.network(&mut payload, dialect)?;
        let snapshot_limit = wants_snapshot.then_some(limit);
        let filter_bytes = message.len() / 2;
        Ok(Self::Subscribe(Box::new(Subscribe {
            network,
            channel,
            since,
            snapshot_limit,
            filter_bytes,
        })))
    }
}

fn read_request_id(value: &Value) -> Result<String, Problem> {
    match value {
        Value::Text(text) if text.len() <= MAX_REQUEST_ID_BYTES => Ok(json!(text).to_string()),
        Value::Json(json) if json.parse::<i64>().is_ok() => Ok((*json).to_owned()),
        _ => Err((
            INCORRECT_FORMAT,
            format!("expected an integer or a string of up to {MAX_REQUEST_ID_BYTES} bytes").into(),
        )),
    }
}

fn id_of(request_id: &str) -> serde_json::Value {
    serde_json::from_str(request_id).unwrap_or_default()
}

pub(super) fn error(request_id: &str, error: &ApiError) -> String {
    json!({ "type": "error", "requestId": id_of(request_id), "payload": error }).to_string()
}

pub(super) fn unsubscribed(request_id: &str) -> String {
    json!({ "type": "unsubscribed", "requestId": id_of(request_id) }).to_string()
}
