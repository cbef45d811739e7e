//! A subscription to new heads. It only wakes the poll, so one that falls silent costs time and nothing else.

use std::time::Duration;

use futures::{SinkExt, StreamExt};
use tokio::{sync::Notify, time::timeout};
use tokio_tungstenite::{
    connect_async_with_config,
    tungstenite::{Message, protocol::WebSocketConfig},
};

const SUBSCRIBE: &str = r#"{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["newHeads"]}"#;
const MAX_SILENCE: Duration = Duration::from_secs(60);
const RECONNECT_AFTER: Duration = Duration::from_secs(2);
const MAX_MESSAGE_BYTES: usize = 1 << 20;

pub(super) async fn listen(url: &str, wake: &Notify) {
    for attempt in 1u64.. {
        relay(url, wake).await;
        if attempt.is_power_of_two() {
            // The error is left out because it can quote the URL.
            tracing::info!(attempt, "the node's WebSocket is down or silent; polling goes on while it reconnects");
        }
        tokio::time::sleep(RECONNECT_AFTER).await;
    }
}

async fn relay(url: &str, wake: &Notify) -> Option<()> {
    let config = WebSocketConfig::default().max_message_size(Some(MAX_MESSAGE_BYTES));
    let (mut socket, _) = timeout(MAX_SILENCE, connect_async_with_config(url, Some(config), true)).await.ok()?.ok()?;
    timeout(MAX_SILENCE, socket.send(Message::text(SUBSCRIBE))).await.ok()?.ok()?;
    loop {
        if timeout(MAX_SILENCE, socket.next()).await.ok()??.ok()?.is_text() {
            wake.notify_one();
        }
    }
}
