//! From an HTTP request to a socket. warp's own upgrade fixes each socket's read buffer at 128 KiB, with which
//! 5,000 sockets take five times the memory.

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio_tungstenite::tungstenite::{
    handshake::derive_accept_key,
    protocol::{Role, WebSocketConfig},
};
use warp::http::HeaderMap;

use super::{SocketClient, WebSocket, serve};
use crate::{
    ApiError,
    http::{Meter, Reply, header},
    limits::{PROMPT_CONNECTIONS, Resource},
    telemetry,
};

/// Enough for a subscription. It grows for a larger message.
const READ_BUFFER_BYTES: usize = 2048;

pub(crate) fn upgrade(
    visitor: SocketClient,
    headers: &HeaderMap,
    upgrade: Option<OnUpgrade>,
    meter: Meter,
) -> Result<Reply, ApiError> {
    let key = header(headers, "sec-websocket-key").filter(|_| asks_for_a_socket(headers));
    let (key, upgrade) = key.zip(upgrade).ok_or(ApiError::new(
        426,
        "this route takes a WebSocket, version 13",
    ))?;
    let account = visitor
        .app
        .account(Resource::Sockets, visitor.caller.share());
    let is_prompt = account.held() < PROMPT_CONNECTIONS;
    let slot = account.claim(1)?;
    let max_bytes = Some(visitor.app.settings.limits.socket_message_bytes);
    let config = WebSocketConfig::default()
        .max_message_size(max_bytes)
        .max_frame_size(max_bytes);
    let shared = visitor.app.shared.clone();
    let serving = async move {
        let Ok(stream) = upgrade.await else { return };
        let config = config.read_buffer_size(READ_BUFFER_BYTES);
        let socket =
            WebSocket::from_raw_socket(TokioIo::new(stream), Role::Server, Some(config)).await;
        telemetry::count_sockets(1.0);
        let _ = serve(&visitor, socket, meter).await;
        telemetry::count_sockets(-1.0);
        drop(slot);
    };
    drop(if is_prompt {
        shared.tasks.spawn(serving)
    } else {
        shared.tasks.spawn_on(serving, &shared.background.handle)
    });
    let reply = Reply::empty(101)
        .with("connection", "upgrade")
        .with("upgrade", "websocket");
    Ok(reply.with("sec-websocket-accept", derive_accept_key(key.as_bytes())))
}

fn asks_for_a_socket(headers: &HeaderMap) -> bool {
    let lists = |name: &str, wanted: &str| {
        let mut items = headers
            .get_all(name)
            .iter()
            .flat_map(|value| value.to_str().unwrap_or("").split(','));
        items.any(|item| item.trim().eq_ignore_ascii_case(wanted))
    };
    lists("connection", "upgrade")
        && lists("upgrade", "websocket")
        && lists("sec-websocket-version", "13")
}
