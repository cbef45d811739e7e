//! The loop that takes connections, for the API and for metrics.

use std::{net::IpAddr, time::Duration};

use tokio::net::{TcpListener, TcpStream};

/// Accepting fails while descriptors or memory are short.
const PAUSE: Duration = Duration::from_millis(50);

/// Runs until dropped.
pub async fn accept_each(listener: TcpListener, mut take: impl FnMut(TcpStream, IpAddr)) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => take(stream, peer.ip().to_canonical()),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(PAUSE).await;
            }
        }
    }
}
