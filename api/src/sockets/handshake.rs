//! Upgrades an HTTP request to a WebSocket.
//!
//! warp's own upgrade is not used, because it fixes each socket's read buffer at 128 KiB. With
//! that, 5,000 sockets take five times the memory.

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        handshake::derive_accept_key,
        protocol::{Role, WebSocketConfig},
    },
};
use warp::http::{HeaderMap, StatusCode};

use super::{client::SocketClient, connection};
use crate::{
    error::{ApiError, RequestError},
    http::{Meter, Reply, header},
    limits::{Claim, Resource},
    telemetry,
};

/// A `subscribe` message fits into this. The buffer grows for a larger message.
const READ_BUFFER_BYTES: usize = 2048;

/// Returns the 101 that accepts a handshake, and spawns the task that will serve the socket.
pub(crate) fn upgrade(
    client: SocketClient,
    headers: &HeaderMap,
    on_upgrade: Option<OnUpgrade>,
    meter: Meter,
) -> Result<Reply, ApiError> {
    let key = handshake_key(headers).ok_or(RequestError::UpgradeRequired)?;
    let on_upgrade = on_upgrade.ok_or(RequestError::UpgradeRequired)?;

    let account = client.app.account(Resource::Sockets, client.caller.share());
    let already_open = account.held();
    let claim = account.claim(1)?;

    let shared = client.app.shared.clone();
    shared.spawn_connection(
        already_open,
        serve_once_upgraded(client, on_upgrade, meter, claim),
    );

    let reply = Reply::empty(StatusCode::SWITCHING_PROTOCOLS)
        .with_header("connection", "upgrade")
        .with_header("upgrade", "websocket")
        .with_header("sec-websocket-accept", derive_accept_key(key.as_bytes()));
    Ok(reply)
}

/// Waits until hyper has sent the 101 and hands over the connection, and then serves it.
async fn serve_once_upgraded(
    client: SocketClient,
    on_upgrade: OnUpgrade,
    meter: Meter,
    _socket_claim: Claim,
) {
    let Ok(stream) = on_upgrade.await else {
        return;
    };

    let max_bytes = client.app.settings.limits.socket_message_bytes;
    let config = WebSocketConfig::default()
        .max_message_size(Some(max_bytes))
        .max_frame_size(Some(max_bytes))
        .read_buffer_size(READ_BUFFER_BYTES);
    let socket =
        WebSocketStream::from_raw_socket(TokioIo::new(stream), Role::Server, Some(config)).await;

    telemetry::count_opened_socket();
    connection::serve(&client, socket, meter).await;
    telemetry::count_closed_socket();
}

/// Returns the client's `Sec-WebSocket-Key`, if the headers ask for a WebSocket of version 13.
fn handshake_key(headers: &HeaderMap) -> Option<&str> {
    let is_handshake = header_lists(headers, "connection", "upgrade")
        && header_lists(headers, "upgrade", "websocket")
        && header_lists(headers, "sec-websocket-version", "13");
    if !is_handshake {
        return None;
    }
    header(headers, "sec-websocket-key")
}

/// Returns whether `wanted` is among the comma-separated items of the header `name`.
fn header_lists(headers: &HeaderMap, name: &str, wanted: &str) -> bool {
    headers
        .get_all(name)
        .iter()
        .flat_map(|value| value.to_str().unwrap_or("").split(','))
        .any(|item| item.trim().eq_ignore_ascii_case(wanted))
}
