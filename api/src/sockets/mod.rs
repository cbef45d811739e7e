//! WebSockets. A connection has no queue: each subscription is a position in the change feed, and is sent what follows.

mod handshake;
mod message;
mod subscription;

use std::{sync::Arc, time::Duration};

use futures::{
    SinkExt, StreamExt,
    stream::{self, BoxStream, SelectAll, SplitSink},
};
pub(crate) use handshake::upgrade;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use message::{Request, Subscribe};
use sra_projector::SyncTokenError;
use sra_protocol::Version;
use subscription::Subscription;
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        Message,
        protocol::{CloseFrame, frame::coding::CloseCode},
    },
};

use crate::{
    ApiError,
    app::App,
    http::Meter,
    limits::{Caller, Claim, Effort, Resource},
    telemetry,
    wire::Dialect,
};

type WebSocket = WebSocketStream<TokioIo<Upgraded>>;

/// Pings in a row with no sign of life.
const MAX_SILENT_PINGS: u8 = 2;
/// Of the memory that a subscription takes, without its filter's asset data.
const SUBSCRIPTION_BYTES: usize = 1 << 10;
/// A subscription counts as one request, and as another for each this many changes that it has to catch up on.
const CHANGES_OF_A_REQUEST: usize = 1_000;

/// Who is at the other end.
pub(crate) struct SocketClient {
    pub app: Arc<App>,
    pub caller: Caller,
    pub dialect: &'static Dialect,
}

enum Wake {
    Message(Message),
    Changed,
    Ping,
    /// With the reason for the client.
    Close(CloseCode, &'static str),
}

struct Ended;

async fn serve(visitor: &SocketClient, socket: WebSocket, meter: Meter) -> Result<(), Ended> {
    let (sink, incoming) = socket.split();
    let incoming = incoming.map(|message| {
        message.map_or(
            Wake::Close(CloseCode::Policy, "unreadable or too large"),
            Wake::Message,
        )
    });
    let mut wakes = wakes(&visitor.app);
    wakes.push(
        incoming
            .chain(stream::iter([Wake::Close(CloseCode::Away, "")]))
            .boxed(),
    );
    let mut connection = Connection {
        visitor,
        sink,
        subscriptions: Vec::new(),
    };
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
                    meter.note_whole_message();
                    connection.take(&message.into_data()).await?;
                } else {
                    meter.note_control_message(message.len());
                }
                // A client can send faster than its messages are read.
                tokio::task::yield_now().await;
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
    let pings = stream::repeat(())
        .then(move |()| tokio::time::sleep(ping_interval))
        .map(|()| Wake::Ping);
    let shutdown = stream::once(app.shared.shutdown.clone().cancelled_owned())
        .map(|()| Wake::Close(CloseCode::Away, "the relayer is stopping"));
    let changes = app.networks.iter().map(|network| {
        let next = async |mut changed: tokio::sync::watch::Receiver<()>| {
            changed
                .changed()
                .await
                .ok()
                .map(|()| (Wake::Changed, changed))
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
    visitor: &'a SocketClient,
    sink: SplitSink<WebSocket, Message>,
    subscriptions: Vec<(Subscription, Claim)>,
}

impl Connection<'_> {
    async fn send(&mut self, message: Message) -> Result<(), Ended> {
        let sending =
            tokio::time::timeout(self.visitor.app.client_timeout(), self.sink.send(message));
        sending.await.map_err(|_| dropped())?.map_err(|_| Ended)
    }

    /// Always ends the connection.
    async fn close(&mut self, code: CloseCode, reason: &'static str) -> Result<(), Ended> {
        self.send(Message::Close(Some(CloseFrame {
            code,
            reason: reason.into(),
        })))
        .await
        .and(Err(Ended))
    }

    async fn take(&mut self, message: &[u8]) -> Result<(), Ended> {
        let mut request_id = String::from("\"\"");
        match self.answer(message, &mut request_id).await {
            Ok(None) => Ok(()),
            Ok(Some(answer)) => self.send(Message::text(answer)).await,
            Err(error) => {
                self.send(Message::text(message::error(&request_id, &error)))
                    .await?;
                // The official clients ignore an error message, and would wait for updates for ever.
                if error.status == 503 || error == ApiError::throttled() {
                    self.close(CloseCode::Again, "try again later").await
                } else if self.visitor.dialect.version == Version::V4 {
                    // As 0x-api does.
                    self.close(CloseCode::Policy, "a bad message").await
                } else {
                    Ok(())
                }
            }
        }
    }

    /// `request_id` is set as soon as it is known, for the error.
    async fn answer(
        &mut self,
        message: &[u8],
        request_id: &mut String,
    ) -> Result<Option<String>, ApiError> {
        let request = Request::read(self.visitor, message, request_id);
        self.charge(1)?;
        match request? {
            Request::Subscribe(subscribe) => self.subscribe(*subscribe, request_id).await,
            Request::Unsubscribe => {
                self.end_subscription(request_id);
                Ok(Some(message::unsubscribed(request_id)))
            }
        }
    }

    fn charge(&self, requests: usize) -> Result<(), ApiError> {
        let quota = self.visitor.app.charge(&self.visitor.caller, requests);
        if quota.is_some_and(|quota| quota.remaining.is_none()) {
            Err(ApiError::throttled())
        } else {
            Ok(())
        }
    }

    fn end_subscription(&mut self, request_id: &str) {
        self.subscriptions
            .retain(|(held, _)| held.request_id() != request_id);
    }

    /// Returns the snapshot, if one is asked for.
    async fn subscribe(
        &mut self,
        subscribe: Subscribe<'_>,
        request_id: &str,
    ) -> Result<Option<String>, ApiError> {
        let SocketClient {
            app,
            caller,
            dialect,
        } = self.visitor;
        let Subscribe {
            network,
            channel,
            since,
            snapshot_limit,
            filter_bytes,
        } = subscribe;
        let view = app.view(network, since).await?;
        let since = since
            .filter(|_| snapshot_limit.is_none())
            .unwrap_or(view.token());
        drop(view.changes_since(since)?);
        self.charge(view.count_changes_since(since) / CHANGES_OF_A_REQUEST)?;

        // The same id again replaces its subscription.
        self.end_subscription(request_id);
        let most = app.settings.limits.subscriptions_per_socket;
        if self.subscriptions.len() >= most {
            return Err(ApiError::new(
                429,
                format!("a socket may have {most} subscriptions at most"),
            ));
        }
        let claim = app
            .account(Resource::SubscriptionBytes, caller.share())
            .claim(SUBSCRIPTION_BYTES + filter_bytes)?;
        let mut subscription =
            Subscription::new(network, dialect.version, channel, request_id, since);
        let mut snapshot = None;
        if let Some(limit) = snapshot_limit {
            let own = subscription.clone();
            let (text, view) = app
                .compute(caller, network, view, move |view, effort| {
                    own.snapshot(view, limit, effort)
                })
                .await?;
            (snapshot, subscription.sent) = (Some(text), view.token());
        }
        self.subscriptions.push((subscription, claim));
        Ok(snapshot)
    }

    /// Sends each subscription what it lacks of the present view.
    async fn catch_up(&mut self) -> Result<(), Ended> {
        let SocketClient { app, caller, .. } = self.visitor;
        for index in 0..self.subscriptions.len() {
            let until = self.subscriptions[index].0.latest_position();
            while let (subscription, _) = &self.subscriptions[index]
                && subscription.sent.position < until
            {
                let update = match subscription.next_update(Effort::Light) {
                    Some(update) => Some(update),
                    None => {
                        let subscription = subscription.clone();
                        let work = move || subscription.next_update(Effort::Any);
                        app.shared
                            .background
                            .run(caller.share(), work)
                            .await
                            .ok()
                            .flatten()
                    }
                };
                // The replica has taken up a snapshot. It wakes the socket again once it has the snapshot's changes.
                if update == Some(Err(SyncTokenError::Loading)) {
                    break;
                }
                let Some(Ok((sent, text))) = update else {
                    telemetry::count_dropped_socket();
                    return self
                        .close(
                            CloseCode::Policy,
                            "too slow: the changes to send are no longer kept",
                        )
                        .await;
                };
                self.subscriptions[index].0.sent = sent;
                match text {
                    Some(text) => self.send(Message::text(text)).await?,
                    None => tokio::task::consume_budget().await,
                }
            }
        }
        Ok(())
    }
}
