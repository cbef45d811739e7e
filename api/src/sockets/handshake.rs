//! From an HTTP request to a socket. warp's own upgrade fixes each socket's read buffer at 128 KiB.

use std::sync::Arc;

use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio_tungstenite::tungstenite::{
    handshake::derive_accept_key,
    protocol::{Role, WebSocketConfig},
};
use warp::http::HeaderMap;

use super::{WebSocket, serve};
use crate::{
    ApiError,
    app::App,
    http::{Reply, header},
    telemetry,
    wire::Dialect,
};

/// Enough for a subscription. It grows for a larger message.
const READ_BUFFER_BYTES: usize = 2048;

pub(crate) fn upgrade(
    app: &Arc<App>,
    dialect: &'static Dialect,
    headers: &HeaderMap,
    upgrade: Option<OnUpgrade>,
) -> Result<Reply, ApiError> {
    let is = |name, wanted| header(headers, name).is_some_and(|value| value.eq_ignore_ascii_case(wanted));
    let key = header(headers, "sec-websocket-key")
        .filter(|_| is("upgrade", "websocket") && is("sec-websocket-version", "13"));
    let (key, upgrade) = key.zip(upgrade).ok_or(ApiError::new(426, "this route takes a WebSocket, version 13"))?;
    let slot =
        app.socket_slots.clone().try_acquire_owned().map_err(|_| ApiError::unavailable("too many WebSockets"))?;
    let max_bytes = Some(app.settings.limits.socket_message_bytes);
    let config = WebSocketConfig::default().max_message_size(max_bytes).max_frame_size(max_bytes);
    let (tasks, app) = (&app.tasks, app.clone());
    tasks.spawn(async move {
        let Ok(stream) = upgrade.await else { return };
        let config = config.read_buffer_size(READ_BUFFER_BYTES);
        let socket = WebSocket::from_raw_socket(TokioIo::new(stream), Role::Server, Some(config)).await;
        telemetry::count_sockets(1.0);
        let _ = serve(&app, dialect, socket).await;
        telemetry::count_sockets(-1.0);
        drop(slot);
    });
    let reply = Reply::empty(101).with("connection", "upgrade").with("upgrade", "websocket");
    Ok(reply.with("sec-websocket-accept", derive_accept_key(key.as_bytes())))
}
