//! A subscription to new heads. Polls go on behind it, so one that falls silent costs time and nothing else.

use std::time::Duration;

use futures::{SinkExt, StreamExt};
use parking_lot::Mutex;
use reqwest::header::{AUTHORIZATION, USER_AGENT};
use serde::Deserialize;
use tokio::{net::TcpStream, sync::Notify, time::timeout};
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{Message, client::IntoClientRequest, protocol::WebSocketConfig},
};

use super::{client::WireHeader, pushed_heads::PushedHeads};

const SUBSCRIBE: &str =
    r#"{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["newHeads"]}"#;
const MAX_SILENCE: Duration = Duration::from_secs(60);
const RECONNECT_AFTER: Duration = Duration::from_secs(2);
const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// A node's WebSocket, and the heads that it has pushed.
pub(crate) struct Socket {
    pub url: String,
    pub heads: Mutex<PushedHeads>,
}

#[derive(Deserialize)]
struct Notification {
    params: NotificationParams,
}

#[derive(Deserialize)]
struct NotificationParams {
    result: WireHeader,
}

/// Keeps the subscription up for ever, and notifies `wake` of each message.
pub(crate) async fn listen(socket: &Socket, wake: &Notify) {
    for attempt in 1u64.. {
        relay(socket, wake).await;
        // The poll may have been put off for this socket's sake.
        if std::mem::take(&mut *socket.heads.lock()).is_trusted() {
            wake.notify_one();
        }
        if attempt.is_power_of_two() {
            // The error is left out because it can quote the URL.
            tracing::info!(
                attempt,
                "the node's WebSocket is down or silent; polling goes on while it reconnects"
            );
        }
        tokio::time::sleep(RECONNECT_AFTER).await;
    }
}

async fn subscribe(url: &str) -> Option<WebSocketStream<MaybeTlsStream<TcpStream>>> {
    // The HTTP client knows how to turn a URL's user and password into a header.
    let parsed = reqwest::Client::builder()
        .tls_certs_only([])
        .build()
        .ok()?
        .get(url.trim())
        .build()
        .ok()?;
    let mut request = parsed.url().as_str().into_client_request().ok()?;
    request.headers_mut().extend(
        parsed
            .headers()
            .get(AUTHORIZATION)
            .map(|value| (AUTHORIZATION, value.clone())),
    );
    request
        .headers_mut()
        .insert(USER_AGENT, super::transport::USER_AGENT.parse().ok()?);
    let config = WebSocketConfig::default().max_message_size(Some(MAX_MESSAGE_BYTES));
    let (mut socket, _) = connect_async_with_config(request, Some(config), true)
        .await
        .ok()?;
    socket
        .send(Message::text(SUBSCRIBE))
        .await
        .ok()
        .map(|()| socket)
}

/// Whether the node confirms a subscription.
pub(crate) async fn works(url: &str, patience: Duration) -> bool {
    let confirmation = async { subscribe(url).await?.next().await?.ok()?.into_text().ok() };
    timeout(patience, confirmation)
        .await
        .ok()
        .flatten()
        .is_some_and(|text| text.contains("\"result\""))
}

async fn relay(socket: &Socket, wake: &Notify) -> Option<()> {
    let mut stream = timeout(MAX_SILENCE, subscribe(&socket.url)).await.ok()??;
    loop {
        let Message::Text(text) = timeout(MAX_SILENCE, stream.next()).await.ok()??.ok()? else {
            continue;
        };
        if let Ok(notification) = serde_json::from_str::<Notification>(&text) {
            socket
                .heads
                .lock()
                .note_pushed(notification.params.result.into());
        }
        wake.notify_one();
    }
}
