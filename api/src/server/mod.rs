//! warp's own server has no header timeout and no connection cap, so its service runs in a hyper loop.

mod accept;

use std::{
    io::Write,
    net::{IpAddr, TcpStream as StdStream},
    pin::pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use arc_swap::ArcSwap;
use hyper::{server::conn::http1, service::Service};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    time::timeout,
};
use tokio_util::sync::CancellationToken;
use warp::{Filter, Rejection, filters::BoxedFilter, reply::Response};

pub use self::accept::accept_each;
use crate::{
    ApiError, Network, Settings,
    app::{App, SharedState},
    http::{Body, Meter, Metered, Peer, Request},
    limits::{Claim, PROMPT_CONNECTIONS, Resource},
    middleware, routes, telemetry,
};

const MAX_HEAD_BYTES: usize = 128 << 10;
/// Ends a connection whose client has stopped reading. Others just reconnect.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(600);
type Routes = BoxedFilter<(Response,)>;

/// Serves until `shutdown`, then lets the requests under way finish and closes the sockets.
pub async fn serve(
    listener: TcpListener,
    networks: Vec<Network>,
    settings: Settings,
    shutdown: CancellationToken,
) {
    Server::new(networks, settings, shutdown)
        .serve(listener)
        .await;
}

/// The same, with settings that can be replaced while it serves.
#[derive(Clone)]
pub struct Server(Arc<ArcSwap<App>>);

impl Server {
    pub fn new(networks: Vec<Network>, settings: Settings, shutdown: CancellationToken) -> Self {
        telemetry::register(&networks, routes::labels());
        Self(Arc::new(ArcSwap::from_pointee(App::new(
            networks,
            settings,
            Arc::new(SharedState::new(shutdown)),
        ))))
    }

    /// Requests under way, and open sockets, go on with what they had. What clients have used still counts.
    pub fn reconfigure(&self, networks: Vec<Network>, settings: Settings) {
        self.0.store(Arc::new(App::new(
            networks,
            settings,
            self.0.load().shared.clone(),
        )));
    }

    /// Makes `/readyz` fail from now on, so that a load balancer moves traffic away. Requests are still served.
    pub fn report_stopping(&self) {
        self.0.load().shared.is_stopping.store(true, Relaxed);
    }

    /// Its threads have a low priority.
    pub fn heavy_runtime(&self) -> tokio::runtime::Handle {
        self.0.load().shared.background.handle.clone()
    }

    pub async fn serve(self, listener: TcpListener) {
        let shared = self.0.load().shared.clone();
        let routes = self.routes();
        let accepting = accept_each(listener, |stream, peer| self.take(stream, peer, &routes));
        shared.shutdown.run_until_cancelled(accepting).await;
        shared.tasks.close();
        let drain_time = drain_time(&self.0.load());
        let _ = timeout(drain_time, shared.tasks.wait()).await;
    }

    fn take(&self, stream: TcpStream, peer: IpAddr, routes: &Routes) {
        let app = self.0.load_full();
        let Ok(stream) = stream.into_std() else {
            return;
        };
        let account = app.account(Resource::Connections, app.clients.share_of_connection(peer));
        let is_prompt = account.held() < PROMPT_CONNECTIONS;
        let slot = match account.claim(1) {
            Ok(slot) => slot,
            Err(error) => return turn_away(stream, &error),
        };
        let SharedState {
            tasks, background, ..
        } = &*app.shared;
        let connection = connection(app.clone(), routes.clone(), stream, peer, slot);
        drop(if is_prompt {
            tasks.spawn(connection)
        } else {
            tasks.spawn_on(connection, &background.handle)
        });
    }

    /// Takes every request, since warp's rejections would rank and word the errors its own way.
    fn routes(&self) -> Routes {
        let app = self.0.clone();
        let query = warp::query::raw().or(warp::any().map(String::new)).unify();
        (warp::ext::get::<Peer>()
            .and(warp::method())
            .and(warp::path::full())
            .and(query))
        .and(warp::header::headers_cloned())
        .and(warp::ext::optional())
        .and(warp::body::stream().map(Body::new))
        .and_then(move |peer, method, path, query, headers, upgrade, body| {
            let request = Request {
                peer,
                method,
                path,
                query,
                headers,
                upgrade,
                body,
            };
            let answer = middleware::answer(app.load_full(), request);
            async { Ok::<_, Rejection>(answer.await) }
        })
        .boxed()
    }
}

fn drain_time(app: &App) -> Duration {
    Duration::from_millis(app.settings.limits.submit_timeout_ms)
        .saturating_add(app.client_timeout())
}

/// A new connection has room for this much, so the write does not wait.
fn turn_away(mut stream: StdStream, error: &ApiError) {
    let status = warp::http::StatusCode::from_u16(error.status).unwrap_or_default();
    let body = serde_json::to_string(error).unwrap_or_default();
    let head =
        "Content-Type: application/json\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length";
    let _ = stream
        .write_all(format!("HTTP/1.1 {status}\r\n{head}: {}\r\n\r\n{body}", body.len()).as_bytes());
}

async fn connection(
    app: Arc<App>,
    routes: Routes,
    stream: StdStream,
    address: IpAddr,
    _slot: Claim,
) {
    let Ok(stream) = TcpStream::from_std(stream) else {
        return;
    };
    let _ = stream.set_nodelay(true);
    let peer = Peer {
        address,
        meter: Meter::default(),
    };
    let buffer = app
        .account(
            Resource::BufferBytes,
            app.clients.share_of_connection(address),
        )
        .empty_claim();
    let max_buffer_bytes = MAX_HEAD_BYTES.max(app.settings.limits.socket_message_bytes);
    let stream = Metered::new(stream, peer.meter.clone(), buffer, max_buffer_bytes);

    let routes = TowerToHyperService::new(warp::service(routes));
    let service =
        hyper::service::service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            peer.meter.note_whole_message();
            request.extensions_mut().insert(peer.clone());
            routes.call(request)
        });
    let mut builder = http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .max_buf_size(MAX_HEAD_BYTES)
        .header_read_timeout(app.client_timeout());
    let mut connection = pin!(
        builder
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades()
    );
    // A token of its own spares each poll the lock that all connections would share.
    let stop = app.shared.shutdown.child_token();
    tokio::select! {
        biased;
        _ = &mut connection => return,
        _ = timeout(CONNECTION_LIFETIME, stop.cancelled()) => connection.as_mut().graceful_shutdown(),
    }
    let _ = timeout(drain_time(&app), connection).await;
}
