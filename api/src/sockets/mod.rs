//! WebSockets. A connection has no queue: each subscription is a position in the change feed, and is sent what follows.

mod handshake;
mod subscription;

use std::time::Duration;

use futures::{
    SinkExt, StreamExt,
    stream::{self, BoxStream, SelectAll, SplitSink},
};
pub(crate) use handshake::upgrade;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use sra_protocol::Version;
use subscription::{Subscription, error_message};
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        Message,
        protocol::{CloseFrame, frame::coding::CloseCode},
    },
};

use crate::{ApiError, app::App, telemetry, wire::Dialect};

type WebSocket = WebSocketStream<TokioIo<Upgraded>>;

/// Pings in a row with no sign of life.
const MAX_SILENT_PINGS: u8 = 2;

enum Wake {
    Message(Message),
    Changed,
    Ping,
    /// With the reason for the client.
    Close(CloseCode, &'static str),
}

struct Ended;

async fn serve(app: &App, dialect: &'static Dialect, socket: WebSocket) -> Result<(), Ended> {
    let (sink, incoming) = socket.split();
    let incoming = incoming
        .map(|message| message.map_or(Wake::Close(CloseCode::Policy, "unreadable or too large"), Wake::Message));
    let mut wakes = wakes(app);
    wakes.push(incoming.chain(stream::iter([Wake::Close(CloseCode::Away, "")])).boxed());
    let mut connection = Connection { app, sink, subscriptions: Vec::new() };
    let mut silent_pings = 0;
    while let Some(wake) = wakes.next().await {
        match wake {
            Wake::Close(code, reason) => return connection.close(code, reason).await,
            Wake::Ping if silent_pings == MAX_SILENT_PINGS => return Err(dropped()),
            Wake::Ping => {
                silent_pings += 1;
                connection.send(Message::Ping(Default::default())).await?;
            }
            Wake::Message(message) => {
                silent_pings = 0;
                if message.is_text() || message.is_binary() {
                    connection.subscribe(dialect, &message.into_data()).await?;
                }
            }
            Wake::Changed => {}
        }
        connection.catch_up().await?;
    }
    Ok(())
}

/// `SelectAll` polls only what has woken, which matters with thousands of sockets.
fn wakes(app: &App) -> SelectAll<BoxStream<'static, Wake>> {
    let ping_interval = Duration::from_millis(app.settings.limits.socket_ping_ms.max(1));
    let pings = stream::repeat(()).then(move |()| tokio::time::sleep(ping_interval)).map(|()| Wake::Ping);
    let shutdown = stream::once(app.shutdown.clone().cancelled_owned())
        .map(|()| Wake::Close(CloseCode::Away, "the relayer is stopping"));
    let changes = app.networks.iter().map(|network| {
        let next = async |mut changed: tokio::sync::watch::Receiver<()>| {
            changed.changed().await.ok().map(|()| (Wake::Changed, changed))
        };
        stream::unfold(network.projection.changed(), next).boxed()
    });
    changes.chain([pings.boxed(), shutdown.boxed()]).collect()
}

fn dropped() -> Ended {
    telemetry::count_dropped_socket();
    Ended
}

struct Connection<'a> {
    app: &'a App,
    sink: SplitSink<WebSocket, Message>,
    subscriptions: Vec<Subscription<'a>>,
}

impl Connection<'_> {
    async fn send(&mut self, message: Message) -> Result<(), Ended> {
        let timeout = Duration::from_millis(self.app.settings.limits.client_timeout_ms);
        tokio::time::timeout(timeout, self.sink.send(message)).await.map_err(|_| dropped())?.map_err(|_| Ended)
    }

    async fn close(&mut self, code: CloseCode, reason: &'static str) -> Result<(), Ended> {
        self.send(Message::Close(Some(CloseFrame { code, reason: reason.into() }))).await
    }

    async fn subscribe(&mut self, dialect: &'static Dialect, message: &[u8]) -> Result<(), Ended> {
        let mut request_id = String::from("\"\"");
        let most = self.app.settings.limits.subscriptions_per_socket;
        let opened = Subscription::open(self.app, dialect, message, &mut request_id).await.and_then(|opened| {
            // The same id again replaces its subscription.
            self.subscriptions.retain(|held| held.request_id != request_id);
            let full = || ApiError::new(429, format!("a socket may have {most} subscriptions at most"));
            (self.subscriptions.len() < most).then_some(opened).ok_or_else(full)
        });
        match opened {
            Ok((subscription, snapshot)) => {
                self.subscriptions.push(subscription);
                let Some(snapshot) = snapshot else { return Ok(()) };
                self.send(Message::text(snapshot)).await
            }
            Err(error) => {
                self.send(Message::text(error_message(&request_id, &error))).await?;
                // Clients of 0x-api learn of a bad message by the socket's end.
                if dialect.version == Version::V4 {
                    return self.close(CloseCode::Policy, "a bad message").await.and(Err(Ended));
                }
                Ok(())
            }
        }
    }

    /// Sends each subscription what it lacks of the present view.
    async fn catch_up(&mut self) -> Result<(), Ended> {
        for index in 0..self.subscriptions.len() {
            let until = self.subscriptions[index].latest_position();
            loop {
                match self.subscriptions[index].next_update(until) {
                    Ok(Some(update)) => self.send(Message::text(update)).await?,
                    Ok(None) => break,
                    Err(_) => {
                        self.close(CloseCode::Policy, "too slow: the changes to send are no longer kept").await?;
                        return Err(dropped());
                    }
                }
            }
        }
        Ok(())
    }
}
