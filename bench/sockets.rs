//! One update to thousands of subscribers.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Instant,
};

use futures::{SinkExt, StreamExt};
use serde_json::json;
use tokio::{net::TcpStream, sync::mpsc};
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{Message, protocol::WebSocketConfig},
};

use crate::{
    harness::{DEADLINE, LogKind, Relayer},
    load::Times,
    market::Market,
    usage::memory_mb,
};

const SUBSCRIBERS: usize = 5_000;
const UPDATES: usize = 200;

pub struct Subscriber(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Subscriber {
    /// Gets every change from now on.
    pub async fn open(relayer: &Relayer) -> Self {
        let payload = json!({ "syncToken": relayer.status().await["syncToken"] });
        let config = WebSocketConfig::default().read_buffer_size(4096);
        let (mut socket, _) = connect_async_with_config(relayer.ws_url("/v2"), Some(config), true)
            .await
            .unwrap();
        let subscribe = json!({ "type": "subscribe", "channel": "orders", "requestId": "1", "payload": payload });
        socket
            .send(Message::text(subscribe.to_string()))
            .await
            .unwrap();
        Self(socket)
    }

    /// When `count` more changes had come. `None` if the socket closed first.
    pub async fn receive(&mut self, count: usize) -> Option<Instant> {
        let mut received = 0;
        while received < count {
            if let Message::Text(text) = self.0.next().await?.ok()? {
                received += text.matches(r#""cause":"#).count();
            }
        }
        Some(Instant::now())
    }
}

pub async fn measure(log: LogKind) {
    let market = Market::open().await;
    let mut relayer = market.relayer(log).await.start().await;
    // Only the last to get an update reports, which keeps the subscribers' own work small.
    let deliveries = Arc::new(AtomicUsize::new(0));
    let (last, mut lasts) = mpsc::channel(1);
    for _ in 0..SUBSCRIBERS {
        let mut subscriber = Subscriber::open(&relayer).await;
        let deliveries = deliveries.clone();
        let last = last.clone();
        tokio::spawn(async move {
            while let Some(at) = subscriber.receive(1).await {
                if deliveries.fetch_add(1, Relaxed) % SUBSCRIBERS == SUBSCRIBERS - 1 {
                    last.send(at).await.ok();
                }
            }
        });
    }
    let mut until_last = Times::default();
    for order in market.orders(UPDATES) {
        let posted_at = Instant::now();
        relayer.admit(&order).await;
        until_last.0.push(
            tokio::time::timeout(DEADLINE, lasts.recv())
                .await
                .unwrap()
                .unwrap()
                - posted_at,
        );
    }
    println!(
        "{SUBSCRIBERS} subscribers, from the POST to the last of them: median {:.0} ms, p99 {:.0} ms; {:.0} MB resident",
        until_last.ms(0.5),
        until_last.ms(0.99),
        memory_mb(relayer.process().id(), "VmRSS"),
    );
}
