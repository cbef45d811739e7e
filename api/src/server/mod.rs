//! The server: it accepts connections, takes new settings while it runs, and stops gracefully.

mod accept;
mod connection;

use std::sync::{Arc, atomic::Ordering::Relaxed};

use arc_swap::ArcSwap;
use tokio::{net::TcpListener, runtime::Handle, time::timeout};
use tokio_util::sync::CancellationToken;

pub use self::accept::accept_each;
use crate::{
    app::{App, SharedState},
    network::Network,
    routes,
    settings::Settings,
    telemetry,
};

/// Serves `networks` with fixed settings until `shutdown` is cancelled.
///
/// It then lets the requests under way finish, and closes the sockets. Use a [`Server`] if the
/// settings are to change while it runs.
pub async fn serve(
    listener: TcpListener,
    networks: Vec<Network>,
    settings: Settings,
    shutdown: CancellationToken,
) {
    let server = Server::new(networks, settings, shutdown);
    server.serve(listener).await;
}

/// A server whose networks and settings can be replaced while it serves.
///
/// Clones are handles to the same server.
#[derive(Clone)]
pub struct Server {
    app: Arc<ArcSwap<App>>,
}

impl Server {
    /// Makes a server that will stop when `shutdown` is cancelled, and registers its metrics.
    pub fn new(networks: Vec<Network>, settings: Settings, shutdown: CancellationToken) -> Self {
        telemetry::register(&networks, routes::labels());

        let shared = Arc::new(SharedState::new(shutdown));
        let app = App::new(networks, settings, shared);
        Self {
            app: Arc::new(ArcSwap::from_pointee(app)),
        }
    }

    /// Replaces the networks and settings for all later requests.
    ///
    /// Requests under way and open sockets go on with what they had. What clients have used of
    /// their limits still counts.
    pub fn reconfigure(&self, networks: Vec<Network>, settings: Settings) {
        let app = App::new(networks, settings, self.shared());
        self.app.store(Arc::new(app));
    }

    /// Makes `/readyz` fail from now on, so that a load balancer moves traffic away.
    ///
    /// Requests are still served.
    pub fn report_stopping(&self) {
        self.shared().is_stopping.store(true, Relaxed);
    }

    /// Returns the runtime on which the server does heavy work. Its threads have a low priority.
    pub fn heavy_runtime(&self) -> Handle {
        self.shared().background.handle.clone()
    }

    /// Serves until the shutdown, then lets the requests under way finish and closes the sockets.
    pub async fn serve(self, listener: TcpListener) {
        let shared = self.shared();
        let routes = routes::filter();
        let accepting = accept_each(listener, |stream, address| {
            connection::start(&self.app, &routes, stream, address);
        });
        shared.shutdown.run_until_cancelled(accepting).await;

        shared.tasks.close();
        let drain_time = connection::drain_time(&self.app.load());
        let _ = timeout(drain_time, shared.tasks.wait()).await;
    }

    fn shared(&self) -> Arc<SharedState> {
        self.app.load().shared.clone()
    }
}
