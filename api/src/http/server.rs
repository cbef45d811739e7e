//! warp's own server has no header timeout and no connection cap, so its service runs in a hyper loop.

use std::{net::IpAddr, pin::pin, sync::Arc, time::Duration};

use hyper::{server::conn::http1, service::Service};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::AsyncWriteExt,
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use warp::{Filter, Rejection, filters::BoxedFilter, reply::Response};

use super::{Body, Limiter, Request, conventions};
use crate::{Network, Settings, app::App, telemetry, wire::RecordCache};

const MAX_HEAD_BYTES: usize = 128 << 10;
/// Ends a connection whose client has stopped reading. Others just reconnect.
const CONNECTION_LIFETIME: Duration = Duration::from_secs(600);
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
const REFUSAL: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\nRetry-After: 1\r\n\
    Connection: close\r\nContent-Length: 44\r\n\r\n{\"code\":503,\"reason\":\"too many connections\"}";

/// Serves until `shutdown`, then lets the requests under way finish and closes the sockets.
pub async fn serve(listener: TcpListener, networks: Vec<Network>, settings: Settings, shutdown: CancellationToken) {
    telemetry::register(&networks);
    let slots = |count: usize| Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS)));
    let (connection_slots, socket_slots) = (slots(settings.limits.connections), slots(settings.limits.sockets));
    let limiter = Limiter::new(&settings);
    let (records, tasks) = (RecordCache::default(), TaskTracker::new());
    let app = Arc::new(App { networks, settings, limiter, records, socket_slots, shutdown, tasks });
    let routes = routes(app.clone());
    while let Some(accepted) = app.shutdown.run_until_cancelled(listener.accept()).await {
        match (accepted, connection_slots.clone().try_acquire_owned()) {
            (Ok((stream, peer)), Ok(slot)) => {
                let connection = connection(app.clone(), routes.clone(), stream, peer.ip());
                app.tasks.spawn(async move {
                    connection.await;
                    drop(slot);
                });
            }
            (Ok((mut stream, _)), Err(_)) => drop(timeout(ACCEPT_PAUSE, stream.write_all(REFUSAL)).await),
            (Err(error), _) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    app.tasks.close();
    let _ = timeout(drain_time(&app), app.tasks.wait()).await;
}

fn drain_time(app: &App) -> Duration {
    Duration::from_millis(app.settings.limits.submit_timeout_ms.saturating_add(app.settings.limits.client_timeout_ms))
}

/// Takes every request, since warp's rejections would rank and word the errors its own way.
fn routes(app: Arc<App>) -> BoxedFilter<(Response,)> {
    let query = warp::query::raw().or(warp::any().map(String::new)).unify();
    (warp::ext::get::<IpAddr>().and(warp::method()).and(warp::path::full()).and(query))
        .and(warp::header::headers_cloned())
        .and(warp::ext::optional())
        .and(warp::body::stream().map(Body::new))
        .and_then(move |peer, method, path, query, headers, upgrade, body| {
            let answer =
                conventions::answer(app.clone(), Request { peer, method, path, query, headers, upgrade, body });
            async { Ok::<_, Rejection>(answer.await) }
        })
        .boxed()
}

async fn connection(app: Arc<App>, routes: BoxedFilter<(Response,)>, stream: TcpStream, peer: IpAddr) {
    let _ = stream.set_nodelay(true);
    let routes = TowerToHyperService::new(warp::service(routes));
    let service = hyper::service::service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(peer.to_canonical());
        routes.call(request)
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).max_buf_size(MAX_HEAD_BYTES);
    builder.header_read_timeout(Duration::from_millis(app.settings.limits.client_timeout_ms));
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service).with_upgrades());
    // A token of its own spares each poll the lock that all connections would share.
    let stop = app.shutdown.child_token();
    tokio::select! {
        biased;
        _ = &mut connection => return,
        _ = timeout(CONNECTION_LIFETIME, stop.cancelled()) => connection.as_mut().graceful_shutdown(),
    }
    let _ = timeout(drain_time(&app), connection).await;
}
