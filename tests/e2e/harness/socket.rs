//! A WebSocket to the relayer.

use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, client_async, connect_async,
    tungstenite::{Error, Message},
};

use super::{DEADLINE, Relayer, abuse::connect_from};

pub struct Socket(pub WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    pub async fn open(relayer: &Relayer, path: &str) -> Self {
        Self(connect_async(relayer.ws_url(path)).await.unwrap().0)
    }

    /// From 127.0.0.`host`. The error is the status of a refusal.
    pub async fn open_from(host: u8, relayer: &Relayer) -> Result<Self, u16> {
        let stream = MaybeTlsStream::Plain(connect_from(host, relayer.address()).await);
        match client_async(relayer.ws_url("/v2"), stream).await {
            Ok((socket, _)) => Ok(Self(socket)),
            Err(Error::Http(response)) => Err(response.status().as_u16()),
            Err(error) => panic!("{error}"),
        }
    }

    pub async fn send(&mut self, message: Value) {
        self.0
            .send(Message::text(message.to_string()))
            .await
            .unwrap();
    }

    pub async fn subscribe(&mut self, channel: &str, id: Value, payload: Value) {
        self.send(
            json!({ "type": "subscribe", "channel": channel, "requestId": id, "payload": payload }),
        )
        .await;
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
