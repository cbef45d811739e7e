//! Stands between a relayer and anvil, passes bytes on unchanged, and notes the calls.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

#[derive(Default)]
pub struct Traffic {
    /// All but `eth_getBlockByNumber`: the polls for a new head, whose number depends on time alone.
    pub calls_but_polls: usize,
    /// The last bytes of an answer to `eth_call`, which is a watcher's last question about a block.
    pub last_reading_at: Option<Instant>,
}

pub struct Tap {
    pub url: String,
    traffic: Arc<Mutex<Traffic>>,
}

impl Tap {
    pub async fn start(node_url: &str) -> Self {
        Self::start_with_latency(node_url, Duration::ZERO).await
    }

    /// Each request is held back for `latency`.
    pub async fn start_with_latency(node_url: &str, latency: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let tap = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            traffic: Arc::default(),
        };
        let node = node_url.trim_start_matches("http://").to_owned();
        let traffic = tap.traffic.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, node.clone(), traffic.clone(), latency));
            }
        });
        tap
    }

    /// What has passed since the last call.
    pub fn take(&self) -> Traffic {
        std::mem::take(&mut self.traffic.lock())
    }
}

async fn relay(
    mut client: TcpStream,
    node: String,
    traffic: Arc<Mutex<Traffic>>,
    latency: Duration,
) -> std::io::Result<()> {
    let mut node = TcpStream::connect(node).await?;
    let is_reading = AtomicBool::new(false);
    client.set_nodelay(true).and(node.set_nodelay(true))?;
    let (from_client, to_client) = client.split();
    let (from_node, to_node) = node.split();
    let questions = pass(from_client, to_node, latency, |bytes| {
        for rest in String::from_utf8_lossy(bytes)
            .split(r#""method":""#)
            .skip(1)
        {
            let method = rest.split('"').next().unwrap();
            is_reading.store(method == "eth_call", Relaxed);
            traffic.lock().calls_but_polls += usize::from(method != "eth_getBlockByNumber");
        }
    });
    let answers = pass(from_node, to_client, Duration::ZERO, |_| {
        if is_reading.load(Relaxed) {
            traffic.lock().last_reading_at = Some(Instant::now());
        }
    });
    tokio::select! { ended = questions => ended, ended = answers => ended }
}

async fn pass(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    latency: Duration,
    note: impl Fn(&[u8]),
) -> std::io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    while let count @ 1.. = from.read(&mut buffer).await? {
        if !latency.is_zero() && buffer.starts_with(b"POST ") {
            tokio::time::sleep(latency).await;
        }
        note(&buffer[..count]);
        to.write_all(&buffer[..count]).await?;
    }
    Ok(())
}
