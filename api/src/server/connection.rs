//! Serves one HTTP connection, within the limits on connections, time and buffers.
//!
//! warp's own server has no timeout for headers and no cap on connections, so its filters run here
//! as a service in a hyper loop.

use std::{
    io::Write,
    net::{IpAddr, TcpStream as StdTcpStream},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use arc_swap::ArcSwap;
use hyper::{
    body::Incoming,
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpStream, time::timeout};
use warp::{filters::BoxedFilter, http::StatusCode, reply::Response};

use crate::{
    app::App,
    error::ApiError,
    http::{Meter, MeteredStream, Peer},
    limits::{Claim, Resource},
    routes::collapse_slashes,
};

/// The most that a request's line and headers may have together.
const MAX_HEAD_BYTES: usize = 128 << 10;
/// Every connection is closed after this long. That is what ends one whose client has stopped
/// reading its response. Other clients just reconnect.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(600);

/// The filter that answers every request.
type Routes = BoxedFilter<(Response,)>;

/// Spawns a task for a new connection, or turns it away if there are too many.
pub(super) fn start(
    current_app: &Arc<ArcSwap<App>>,
    routes: &Routes,
    stream: TcpStream,
    address: IpAddr,
) {
    // The stream leaves this runtime, because its task may run on the background pool's.
    let Ok(stream) = stream.into_std() else {
        return;
    };

    let app = current_app.load_full();
    let client = app.clients.share_of_connection(address);
    let account = app.account(Resource::Connections, client);
    let already_open = account.held();
    match account.claim(1) {
        Ok(claim) => {
            let task = serve(current_app.clone(), routes.clone(), stream, address, claim);
            app.shared.spawn_connection(already_open, task);
        }
        Err(error) => turn_away(stream, &error),
    }
}

/// Returns how long a request that is under way may still take: an admission, and its answer.
pub(super) fn drain_time(app: &App) -> Duration {
    let submit_timeout = Duration::from_millis(app.settings.limits.submit_timeout_ms);
    submit_timeout.saturating_add(app.client_timeout())
}

/// Answers a connection with `error`, without reading its request.
fn turn_away(mut stream: StdTcpStream, error: &ApiError) {
    let status = StatusCode::from_u16(error.status).unwrap_or_default();
    let body = serde_json::to_string(error).unwrap_or_default();
    let length = body.len();
    let response = format!(
        "HTTP/1.1 {status}\r\n\
         Content-Type: application/json\r\n\
         Retry-After: 1\r\n\
         Connection: close\r\n\
         Content-Length: {length}\r\n\
         \r\n\
         {body}"
    );
    // A new connection has room for this much in its buffer, so the write does not wait.
    let _ = stream.write_all(response.as_bytes());
}

/// Answers requests until the client leaves, the connection's time is up, or the server stops.
async fn serve(
    current_app: Arc<ArcSwap<App>>,
    routes: Routes,
    stream: StdTcpStream,
    address: IpAddr,
    _connection_claim: Claim,
) {
    let Ok(stream) = TcpStream::from_std(stream) else {
        return;
    };
    let _ = stream.set_nodelay(true);
    let app = current_app.load_full();
    let peer = Peer {
        address,
        meter: Meter::default(),
    };
    let stream = meter_stream(&app, stream, &peer);

    let routes = TowerToHyperService::new(warp::service(routes));
    let service = service_fn(move |mut request: hyper::Request<Incoming>| {
        peer.meter.record_whole_message();
        collapse_slashes(request.uri_mut());
        request.extensions_mut().insert(peer.clone());
        // The configuration may have been reloaded since the connection was opened.
        request.extensions_mut().insert(current_app.load_full());
        routes.call(request)
    });

    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new());
    builder.max_buf_size(MAX_HEAD_BYTES);
    builder.header_read_timeout(app.client_timeout());
    let mut connection = pin!(
        builder
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades()
    );

    // Polling a token takes its lock. With a child token, connections do not contend for the lock
    // of the one shutdown token.
    let shutdown = app.shared.shutdown.child_token();

    // `biased` polls the connection first. Nearly every wakeup is for it, and a connection that has
    // ended needs no graceful shutdown.
    tokio::select! {
        biased;
        _ = &mut connection => return,
        _ = timeout(CONNECTION_LIFETIME, shutdown.cancelled()) => {}
    }

    // The server is stopping, or the lifetime is over. A request under way may still finish.
    connection.as_mut().graceful_shutdown();
    let _ = timeout(drain_time(&app), connection).await;
}

/// Wraps a stream so that its client is charged for the read buffer.
fn meter_stream(app: &App, stream: TcpStream, peer: &Peer) -> MeteredStream {
    let client = app.clients.share_of_connection(peer.address);
    let claim = app.account(Resource::BufferBytes, client).empty_claim();
    let max_buffer_bytes = MAX_HEAD_BYTES.max(app.settings.limits.socket_message_bytes);
    MeteredStream::new(stream, peer.meter.clone(), claim, max_buffer_bytes)
}
