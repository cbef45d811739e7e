//! The loop that accepts connections, for the API and for the metrics endpoint.

use std::{net::IpAddr, time::Duration};

use tokio::net::{TcpListener, TcpStream};

/// Accepting keeps failing while descriptors or memory are short, so a retry waits this long.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(50);

/// Hands each new connection and its peer's address to `on_connection`, until this future is
/// dropped.
pub async fn accept_each(listener: TcpListener, mut on_connection: impl FnMut(TcpStream, IpAddr)) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => on_connection(stream, peer.ip().to_canonical()),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }
}
