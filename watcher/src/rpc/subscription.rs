//! A subscription to new heads over a node's WebSocket.
//!
//! Polling continues as a fallback, so a subscription that falls silent only delays new blocks. Its
//! errors are dropped unread, because they can quote the URL.

use std::time::Duration;

use futures::{SinkExt, StreamExt};
use parking_lot::Mutex;
use reqwest::header::{AUTHORIZATION, USER_AGENT};
use serde::Deserialize;
use sra_protocol::B256;
use tokio::{
    net::TcpStream,
    sync::Notify,
    time::{sleep, timeout},
};
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{
        Message, client::IntoClientRequest, handshake::client::Request, protocol::WebSocketConfig,
    },
};

use super::{http, pushed_heads::PushedHeads, wire::WireHeader};
use crate::chain::Header;

const SUBSCRIBE_REQUEST: &str =
    r#"{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["newHeads"]}"#;

/// A connection that sends nothing for this long is given up.
const MAX_SILENCE: Duration = Duration::from_secs(60);
const RECONNECT_AFTER: Duration = Duration::from_secs(2);
const MAX_MESSAGE_BYTES: usize = 1 << 20;

type Connection = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// The message in which a node pushes a new head.
#[derive(Deserialize)]
struct Notification {
    params: NotificationParams,
}

#[derive(Deserialize)]
struct NotificationParams {
    result: WireHeader,
}

/// A node's WebSocket, and the heads that it has pushed.
pub(crate) struct HeadSubscription {
    url: String,
    heads: Mutex<PushedHeads>,
}

impl HeadSubscription {
    /// Creates a subscription that connects only once it is [run](Self::run).
    pub fn new(url: String) -> Self {
        Self {
            url,
            heads: Mutex::default(),
        }
    }

    /// Returns whether the socket's heads may stand in for polls.
    pub fn is_trusted(&self) -> bool {
        self.heads.lock().is_trusted()
    }

    /// Notes the head that a poll has found, by which the socket earns or loses trust.
    pub fn note_polled(&self, hash: B256) {
        self.heads.lock().note_polled(hash);
    }

    /// Takes the head that the socket has just pushed, if it is trusted.
    pub fn take_pushed_head(&self) -> Option<Header> {
        self.heads.lock().take_newest()
    }

    /// Keeps the subscription up for ever, and notifies `wake` of each message.
    pub async fn run(&self, wake: &Notify) {
        for attempt in 1u64.. {
            self.receive_until_disconnected(wake).await;

            // The follower may have put off its poll because it counted on this socket, so it is
            // woken to poll now.
            let heads = std::mem::take(&mut *self.heads.lock());
            if heads.is_trusted() {
                wake.notify_one();
            }

            if attempt.is_power_of_two() {
                tracing::info!(
                    attempt,
                    "the node's WebSocket is down or silent; polling goes on while it reconnects"
                );
            }
            sleep(RECONNECT_AFTER).await;
        }
    }

    /// Connects once, and returns whether the node confirms a subscription within `time_limit`.
    pub async fn works(&self, time_limit: Duration) -> bool {
        let first_message = async {
            let mut connection = self.subscribe().await?;
            let message = connection.next().await?.ok()?;
            message.into_text().ok()
        };
        match timeout(time_limit, first_message).await {
            Ok(Some(text)) => text.contains("\"result\""),
            Ok(None) | Err(_) => false,
        }
    }

    async fn receive_until_disconnected(&self, wake: &Notify) {
        let Ok(Some(mut connection)) = timeout(MAX_SILENCE, self.subscribe()).await else {
            return;
        };
        while let Ok(Some(Ok(message))) = timeout(MAX_SILENCE, connection.next()).await {
            let Message::Text(text) = message else {
                continue;
            };
            if let Ok(notification) = serde_json::from_str::<Notification>(&text) {
                let header = Header::from(notification.params.result);
                self.heads.lock().note_pushed(header);
            }
            wake.notify_one();
        }
    }

    /// Connects, and asks for new heads. It returns `None` if either fails.
    async fn subscribe(&self) -> Option<Connection> {
        let request = handshake_request(&self.url)?;
        let config = WebSocketConfig::default().max_message_size(Some(MAX_MESSAGE_BYTES));
        let disable_nagle = true;
        let (mut connection, _response) =
            connect_async_with_config(request, Some(config), disable_nagle)
                .await
                .ok()?;

        let subscribe = Message::text(SUBSCRIBE_REQUEST);
        connection.send(subscribe).await.ok()?;
        Some(connection)
    }
}

/// Builds the request that opens the WebSocket, with the URL's user and password as a header.
fn handshake_request(url: &str) -> Option<Request> {
    // The HTTP client knows how to turn a user and password into a header. It sends nothing here,
    // so it needs no certificates.
    let http_client = reqwest::Client::builder().tls_certs_only([]).build().ok()?;
    let http_request = http_client.get(url.trim()).build().ok()?;

    let mut request = http_request.url().as_str().into_client_request().ok()?;
    let headers = request.headers_mut();
    if let Some(credentials) = http_request.headers().get(AUTHORIZATION) {
        headers.insert(AUTHORIZATION, credentials.clone());
    }
    headers.insert(USER_AGENT, http::USER_AGENT.parse().ok()?);
    Some(request)
}
