//! Runs one socket: it answers the client's messages, and keeps its subscriptions up to date.

use futures::{SinkExt, StreamExt, stream::SplitSink};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use sra_projector::SyncTokenError;
use sra_protocol::Version;
use tokio::time::timeout;
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        Message,
        protocol::{CloseFrame, frame::coding::CloseCode},
    },
};

use super::{
    client::SocketClient,
    message::{self, Command, Subscribe},
    subscription::{Subscription, Update},
    wakeups::{self, Wakeup},
};
use crate::{
    error::{ApiError, RequestError},
    http::Meter,
    limits::{Claim, Effort, Resource},
    telemetry,
};

type WebSocket = WebSocketStream<TokioIo<Upgraded>>;

/// A socket is dropped once this many pings in a row have brought no sign of life.
const MAX_UNANSWERED_PINGS: u8 = 2;
/// The memory that a subscription takes, without the asset data of its filter.
const SUBSCRIPTION_BYTES: usize = 1 << 10;
/// A subscription that resumes from a sync token is charged one extra request for every this many
/// changes that it must catch up on.
const CHANGES_PER_REQUEST: usize = 1_000;

/// Serves a socket until either side ends it.
pub(super) async fn serve(client: &SocketClient, socket: WebSocket, meter: Meter) {
    let (sink, incoming) = socket.split();
    let mut wakeups = wakeups::merge(&client.app, incoming);
    let mut connection = Connection {
        client,
        sink,
        meter,
        unanswered_pings: 0,
        subscriptions: Vec::new(),
    };

    while let Some(wakeup) = wakeups.next().await {
        if let Err(Disconnected) = connection.on_wakeup(wakeup).await {
            return;
        }
    }
}

/// The connection has ended, and nothing more is to be sent on it.
struct Disconnected;

/// Why a client's message was not carried out.
enum MessageError {
    /// The client has used up its requests for this hour. Unlike other 429s, this one closes the
    /// socket with "try again later".
    RateLimited,
    /// The message is bad, or cannot be served.
    Failed(ApiError),
}

impl From<ApiError> for MessageError {
    fn from(error: ApiError) -> Self {
        Self::Failed(error)
    }
}

/// A subscription, with the claim on the memory that it takes.
struct ActiveSubscription {
    subscription: Subscription,
    _claim: Claim,
}

struct Connection<'a> {
    client: &'a SocketClient,
    sink: SplitSink<WebSocket, Message>,
    meter: Meter,
    unanswered_pings: u8,
    subscriptions: Vec<ActiveSubscription>,
}

impl Connection<'_> {
    async fn on_wakeup(&mut self, wakeup: Wakeup) -> Result<(), Disconnected> {
        match wakeup {
            Wakeup::Close { code, reason } => return Err(self.close(code, reason).await),
            Wakeup::PingDue => self.ping().await?,
            Wakeup::Message(message) => self.on_message(message).await?,
            Wakeup::ViewChanged => {}
        }

        // This runs after every wakeup, because a new subscription may have to catch up although no
        // view has changed.
        for index in 0..self.subscriptions.len() {
            self.catch_up(index).await?;
        }
        Ok(())
    }

    async fn ping(&mut self) -> Result<(), Disconnected> {
        if self.unanswered_pings == MAX_UNANSWERED_PINGS {
            telemetry::count_dropped_socket();
            return Err(Disconnected);
        }
        self.unanswered_pings += 1;
        self.send(Message::Ping(Default::default())).await
    }

    async fn on_message(&mut self, message: Message) -> Result<(), Disconnected> {
        // Any message is a sign of life.
        self.unanswered_pings = 0;

        if message.is_text() || message.is_binary() {
            self.meter.record_whole_message();
            self.answer(&message.into_data()).await?;
        } else {
            self.meter.record_control_message(message.len());
        }

        // A client can send faster than its messages are read, and without this yield it would
        // starve the other tasks on the thread.
        tokio::task::yield_now().await;
        Ok(())
    }

    /// Carries out a message, and sends its answer or its error.
    async fn answer(&mut self, bytes: &[u8]) -> Result<(), Disconnected> {
        let parsed = message::parse(self.client, bytes);
        let request_id = parsed.request_id;

        match self.carry_out(parsed.command, &request_id).await {
            Ok(None) => Ok(()),
            Ok(Some(answer)) => self.send(Message::text(answer)).await,
            Err(error) => self.report(error, &request_id).await,
        }
    }

    /// Returns the message that answers `command`, if it has one.
    async fn carry_out(
        &mut self,
        command: Result<Command<'_>, ApiError>,
        request_id: &str,
    ) -> Result<Option<String>, MessageError> {
        // A bad message counts as a request too.
        self.charge(1)?;

        match command? {
            Command::Subscribe(subscribe) => self.subscribe(*subscribe, request_id).await,
            Command::Unsubscribe => {
                self.unsubscribe(request_id);
                Ok(Some(message::unsubscribed(request_id)))
            }
        }
    }

    /// Sends the client an error, and closes the socket where clients rely on that.
    async fn report(&mut self, error: MessageError, request_id: &str) -> Result<(), Disconnected> {
        let should_come_back_later = match &error {
            MessageError::RateLimited => true,
            MessageError::Failed(error) => error.is_unavailable(),
        };
        let error = match error {
            MessageError::RateLimited => RequestError::RateLimited.into(),
            MessageError::Failed(error) => error,
        };
        self.send(Message::text(message::error(request_id, &error)))
            .await?;

        // The official clients ignore an error message, and would wait for updates for ever. A
        // close is what they notice.
        if should_come_back_later {
            return Err(self.close(CloseCode::Again, "try again later").await);
        }
        // v4 follows 0x-api, which closes a socket after any bad message.
        if self.client.dialect.version == Version::V4 {
            return Err(self.close(CloseCode::Policy, "a bad message").await);
        }
        Ok(())
    }

    /// Counts `requests` against the client's hourly limit.
    fn charge(&self, requests: usize) -> Result<(), MessageError> {
        let SocketClient { app, caller, .. } = self.client;
        app.charge_or_refuse(caller, requests)
            .map_err(|_| MessageError::RateLimited)
    }

    /// Adds a subscription, and returns its snapshot if it asks for one.
    async fn subscribe(
        &mut self,
        request: Subscribe<'_>,
        request_id: &str,
    ) -> Result<Option<String>, MessageError> {
        let SocketClient {
            app,
            caller,
            dialect,
        } = self.client;
        let network = request.network;
        let view = app.view(network, request.since).await?;

        // A snapshot of the order book already includes all earlier changes, so with one, `since`
        // is ignored.
        let start = match request.since {
            Some(since) if request.snapshot_limit.is_none() => since,
            _ => view.token(),
        };
        if let Err(unusable_token) = view.changes_since(start) {
            return Err(MessageError::Failed(unusable_token.into()));
        }
        self.charge(view.count_changes_since(start) / CHANGES_PER_REQUEST)?;

        // A second subscription with the same id replaces the first.
        self.unsubscribe(request_id);
        let claim = self.claim_subscription(request.max_filter_bytes)?;
        let mut subscription =
            Subscription::new(network, dialect.version, request.channel, request_id, start);

        let mut snapshot = None;
        if let Some(limit) = request.snapshot_limit {
            let copy = subscription.clone();
            let (text, snapshot_view) = app
                .compute(caller, network, view, move |view, effort| {
                    copy.snapshot(view, limit, effort)
                })
                .await?;
            subscription.sent_up_to = snapshot_view.token();
            snapshot = Some(text);
        }

        self.subscriptions.push(ActiveSubscription {
            subscription,
            _claim: claim,
        });
        Ok(snapshot)
    }

    /// Checks that the socket may have another subscription, and claims the memory for it.
    fn claim_subscription(&self, filter_bytes: usize) -> Result<Claim, ApiError> {
        let SocketClient { app, caller, .. } = self.client;
        let max_subscriptions = app.settings.limits.subscriptions_per_socket;
        if self.subscriptions.len() >= max_subscriptions {
            return Err(RequestError::TooManySubscriptions { max_subscriptions }.into());
        }

        let account = app.account(Resource::SubscriptionBytes, caller.share());
        account.claim(SUBSCRIPTION_BYTES + filter_bytes)
    }

    fn unsubscribe(&mut self, request_id: &str) {
        self.subscriptions
            .retain(|active| active.subscription.request_id() != request_id);
    }

    /// Sends the subscription at `index` all changes up to the present view.
    async fn catch_up(&mut self, index: usize) -> Result<(), Disconnected> {
        let end = self.subscriptions[index].subscription.end_of_feed();

        while self.subscriptions[index].subscription.sent_up_to.position < end {
            let subscription = &self.subscriptions[index].subscription;
            let update = match next_update(self.client, subscription).await {
                Some(Ok(update)) => update,
                // The projection is loading a snapshot of the event log. A new view will wake the
                // socket when that is done, and this is retried then.
                Some(Err(SyncTokenError::Loading)) => return Ok(()),
                // The feed no longer has the subscription's position, or the background work has
                // panicked (`None`). Going on would skip changes, so the socket is closed.
                Some(Err(_)) | None => {
                    telemetry::count_dropped_socket();
                    let reason = "too slow: the changes to send are no longer kept";
                    return Err(self.close(CloseCode::Policy, reason).await);
                }
            };

            self.subscriptions[index].subscription.sent_up_to = update.reaches;
            match update.message {
                Some(text) => self.send(Message::text(text)).await?,
                // Nothing is sent, so nothing here awaits. This yields now and then, so that a long
                // run of unwanted changes does not starve other tasks.
                None => tokio::task::consume_budget().await,
            }
        }
        Ok(())
    }

    /// Sends a message. A client that does not take it within the client timeout is dropped.
    async fn send(&mut self, message: Message) -> Result<(), Disconnected> {
        match timeout(self.client.app.client_timeout(), self.sink.send(message)).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(_broken)) => Err(Disconnected),
            Err(_elapsed) => {
                telemetry::count_dropped_socket();
                Err(Disconnected)
            }
        }
    }

    /// Tries to send a close frame. The connection has ended whether or not that succeeds.
    async fn close(&mut self, code: CloseCode, reason: &'static str) -> Disconnected {
        let frame = CloseFrame {
            code,
            reason: reason.into(),
        };
        let _ = self.send(Message::Close(Some(frame))).await;
        Disconnected
    }
}

/// Makes a subscription's next update, on the background pool if it is far behind.
///
/// Returns `None` if the work on the pool has failed.
async fn next_update(
    client: &SocketClient,
    subscription: &Subscription,
) -> Option<Result<Update, SyncTokenError>> {
    if let Some(update) = subscription.next_update(Effort::Light) {
        return Some(update);
    }

    let subscription = subscription.clone();
    let work = move || subscription.next_update(Effort::Any);
    let background = &client.app.shared.background;
    background.run(client.caller.share(), work).await.ok()?
}
