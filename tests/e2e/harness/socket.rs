//! A WebSocket to the relayer.

use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async, tungstenite::Message};

use super::{DEADLINE, Relayer};

pub struct Socket(pub WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    pub async fn open(relayer: &Relayer, path: &str) -> Self {
        Self(connect_async(relayer.ws_url(path)).await.unwrap().0)
    }

    pub async fn subscribe(&mut self, channel: &str, id: Value, payload: Value) {
        let message = json!({ "type": "subscribe", "channel": channel, "requestId": id, "payload": payload });
        self.0.send(Message::text(message.to_string())).await.unwrap();
    }

    /// Null once the relayer has closed the socket.
    pub async fn next(&mut self) -> Value {
        loop {
            match tokio::time::timeout(DEADLINE, self.0.next()).await.unwrap() {
                Some(Ok(Message::Text(text))) => return serde_json::from_str(&text).unwrap(),
                Some(Ok(Message::Ping(_))) => {}
                _ => return Value::Null,
            }
        }
    }
}
