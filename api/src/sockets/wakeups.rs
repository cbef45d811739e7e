//! Merges everything that a socket waits for into one stream.

use std::time::Duration;

use futures::{
    Stream, StreamExt,
    stream::{self, BoxStream, SelectAll},
};
use tokio::sync::watch;
use tokio_tungstenite::tungstenite::{self, Message, protocol::frame::coding::CloseCode};

use crate::{app::App, network::Network};

/// A reason for a socket's task to wake up.
pub(super) enum Wakeup {
    /// The client has sent a message.
    Message(Message),
    /// A network has a new view, so subscriptions may have changes to send.
    ViewChanged,
    /// A ping to the client is due.
    PingDue,
    /// The socket must be closed.
    Close {
        /// The code of the close frame.
        code: CloseCode,
        /// The reason that the client is given.
        reason: &'static str,
    },
}

type Wakeups = BoxStream<'static, Wakeup>;

/// Returns the wakeups of a socket whose client sends `incoming`.
///
/// `SelectAll` polls only the streams that have woken, which matters with thousands of sockets.
pub(super) fn merge(
    app: &App,
    incoming: impl Stream<Item = tungstenite::Result<Message>> + Send + 'static,
) -> SelectAll<Wakeups> {
    let mut wakeups = SelectAll::new();
    for network in &app.networks {
        wakeups.push(view_changes(network));
    }
    wakeups.push(pings(app));
    wakeups.push(shutdown(app));
    wakeups.push(messages(incoming));
    wakeups
}

fn view_changes(network: &Network) -> Wakeups {
    let next_change = async |mut receiver: watch::Receiver<()>| {
        receiver.changed().await.ok()?;
        Some((Wakeup::ViewChanged, receiver))
    };
    stream::unfold(network.projection.changed(), next_change).boxed()
}

fn pings(app: &App) -> Wakeups {
    let interval = Duration::from_millis(app.settings.limits.socket_ping_ms.max(1));
    stream::repeat(interval)
        .then(tokio::time::sleep)
        .map(|()| Wakeup::PingDue)
        .boxed()
}

fn shutdown(app: &App) -> Wakeups {
    let cancelled = app.shared.shutdown.clone().cancelled_owned();
    stream::once(cancelled)
        .map(|()| Wakeup::Close {
            code: CloseCode::Away,
            reason: "the relayer is stopping",
        })
        .boxed()
}

fn messages(
    incoming: impl Stream<Item = tungstenite::Result<Message>> + Send + 'static,
) -> Wakeups {
    let messages = incoming.map(|received| match received {
        Ok(message) => Wakeup::Message(message),
        Err(_) => Wakeup::Close {
            code: CloseCode::Policy,
            reason: "unreadable or too large",
        },
    });
    let client_has_left = Wakeup::Close {
        code: CloseCode::Away,
        reason: "",
    };
    messages.chain(stream::iter([client_has_left])).boxed()
}
