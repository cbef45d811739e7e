//! Parses what a client sends on a socket, and renders the short answers to it.
//!
//! ```json
//! { "type": "subscribe", "channel": "orders", "requestId": "1", "payload": { "networkId": 1 } }
//! { "type": "unsubscribe", "requestId": "1" }
//! ```

use serde_json::json;
use sra_projector::SyncToken;
use sra_protocol::Version;

use super::{client::SocketClient, subscription::Channel};
use crate::{
    error::ApiError,
    network::Network,
    text,
    wire::{Fields, TradingPair, Value, ValueError, filter, read},
};

const MAX_REQUEST_ID_BYTES: usize = 256;
/// The empty string as JSON. An error has this id if its message has none that can be read.
const UNKNOWN_REQUEST_ID: &str = "\"\"";
/// How many orders a snapshot has on each side, unless the client asks for another number.
const DEFAULT_SNAPSHOT_LIMIT: usize = 100;
const MAX_SNAPSHOT_LIMIT: usize = 1_000;

/// A client's message, as far as it could be parsed.
pub(super) struct ParsedMessage<'a> {
    /// The message's `requestId`, as JSON. Even the error for a bad message repeats it.
    pub request_id: String,
    /// What the client asks for.
    pub command: Result<Command<'a>, ApiError>,
}

/// What a client can ask for on a socket.
pub(super) enum Command<'a> {
    /// Starts a subscription under the message's request id.
    Subscribe(Box<Subscribe<'a>>),
    /// Ends the subscription that has the message's request id.
    Unsubscribe,
}

/// The payload of a `subscribe` message.
pub(super) struct Subscribe<'a> {
    /// The network whose changes are wanted.
    pub network: &'a Network,
    /// Which of its orders are wanted.
    pub channel: Channel,
    /// Where in the change feed to start. Without it, the subscription starts now.
    pub since: Option<SyncToken>,
    /// How many orders the snapshot has on each side, if a snapshot is wanted.
    pub snapshot_limit: Option<usize>,
    /// An upper bound on the asset data that the channel's filter holds.
    pub max_filter_bytes: usize,
}

/// Parses one text or binary message.
pub(super) fn parse<'a>(client: &'a SocketClient, bytes: &[u8]) -> ParsedMessage<'a> {
    let mut request_id = String::from(UNKNOWN_REQUEST_ID);
    let command = parse_command(client, bytes, &mut request_id);
    ParsedMessage {
        request_id,
        command,
    }
}

/// Parses a message, and sets `request_id` as soon as that is known.
fn parse_command<'a>(
    client: &'a SocketClient,
    bytes: &[u8],
    request_id: &mut String,
) -> Result<Command<'a>, ApiError> {
    let message = text::decode(bytes, None).map_err(ApiError::malformed)?;
    let mut envelope = Fields::of_json(&message)?;

    // A missing or bad id is recorded as an error in `envelope`, and comes back as an empty string.
    let id = envelope.required("requestId", read_request_id);
    if !id.is_empty() {
        *request_id = id;
    }

    let message_type = envelope.required("type", |value| {
        read::one_of(value.as_str(), &["subscribe", "unsubscribe"], |name| name)
    });
    if message_type == "unsubscribe" {
        envelope.check()?;
        return Ok(Command::Unsubscribe);
    }

    let channels = [Channel::name(client.dialect.version)];
    envelope.required("channel", |value| {
        read::one_of(value.as_str(), &channels, |name| name)
    });
    let payload = envelope.optional("payload", |value| Ok(value.as_str().to_owned()));
    envelope.check()?;

    let mut payload = Fields::of_json(payload.as_deref().unwrap_or("{}"))?;
    // Some clients put `networkId` in the payload, and others beside it.
    payload.items.extend(envelope.items);

    // Asset data is sent as hex, which takes two characters for a byte.
    let max_filter_bytes = message.len() / 2;
    let subscribe = read_subscribe(client, &mut payload, max_filter_bytes)?;
    Ok(Command::Subscribe(Box::new(subscribe)))
}

fn read_subscribe<'a>(
    client: &'a SocketClient,
    payload: &mut Fields,
    max_filter_bytes: usize,
) -> Result<Subscribe<'a>, ApiError> {
    let dialect = client.dialect;
    let since = payload.optional("syncToken", read::sync_token);
    let wants_snapshot = read::is_set(payload, "snapshot");
    let limit = payload
        .optional("limit", read::count)
        .unwrap_or(DEFAULT_SNAPSHOT_LIMIT);

    let channel = if dialect.version == Version::V1 {
        let TradingPair { base, quote } = TradingPair::read(payload, dialect);
        Channel::Orderbook { base, quote }
    } else {
        Channel::Orders(Box::new(filter::read(payload, dialect)))
    };

    // Only v0's `orderbook` channel has snapshots.
    let gets_snapshot = wants_snapshot && dialect.version == Version::V1;
    let snapshot_limit = gets_snapshot.then_some(limit.min(MAX_SNAPSHOT_LIMIT));

    let network = client.app.network(payload, dialect)?;
    Ok(Subscribe {
        network,
        channel,
        since,
        snapshot_limit,
        max_filter_bytes,
    })
}

/// Reads a string or an integer, and returns it as JSON so that answers repeat it as it was sent.
fn read_request_id(value: &Value) -> Result<String, ValueError> {
    match value {
        Value::Text(text) if text.len() <= MAX_REQUEST_ID_BYTES => Ok(json!(text).to_string()),
        Value::Json(json) if json.parse::<i64>().is_ok() => Ok((*json).to_owned()),
        _ => {
            let reason =
                format!("expected an integer or a string of up to {MAX_REQUEST_ID_BYTES} bytes");
            Err(ValueError::incorrect_format(reason))
        }
    }
}

/// Renders the answer to a message that has failed.
pub(super) fn error(request_id: &str, error: &ApiError) -> String {
    let request_id = parse_request_id(request_id);
    json!({ "type": "error", "requestId": request_id, "payload": error }).to_string()
}

/// Renders the answer to an `unsubscribe` message.
pub(super) fn unsubscribed(request_id: &str) -> String {
    let request_id = parse_request_id(request_id);
    json!({ "type": "unsubscribed", "requestId": request_id }).to_string()
}

fn parse_request_id(request_id: &str) -> serde_json::Value {
    serde_json::from_str(request_id).unwrap_or_default()
}
