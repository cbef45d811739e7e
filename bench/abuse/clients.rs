//! The costly clients, in a process of their own. Each kind has an address of its own on the loopback.

use std::{collections::BTreeMap, path::Path, time::Duration};

use bytes::Bytes;
use futures::{SinkExt, StreamExt, future::join_all};
use parking_lot::Mutex;
use reqwest::{Client, RequestBuilder};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, time::sleep};
use tokio_tungstenite::{client_async, tungstenite::Message};

use crate::harness::abuse::{client_at, connect_from, gzip};

/// So that a client which is turned away does not use up its hour in the first seconds, and fall silent.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
pub struct Plan {
    pub address: String,
    pub old_token: String,
    /// Batches of orders that sell 16 kB conditions.
    pub conditions: Vec<String>,
    /// A batch with 16 kB Wallet signatures.
    pub signatures: String,
    pub order: String,
}

static STATUSES: Mutex<BTreeMap<u16, usize>> = Mutex::new(BTreeMap::new());

pub async fn run(file: &Path) {
    let plan: Plan = serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
    let url = |path: &str| format!("http://{}{path}", plan.address);
    let post = |client: &Client, body: &Bytes| client.post(url("/v2/orders")).body(body.clone());
    let conditions = Vec::from_iter(plan.conditions.iter().cloned().map(Bytes::from));
    let signatures = Bytes::from(plan.signatures.clone());
    let bomb = Bytes::from(gzip(&format!(
        "[{}{}]",
        " ".repeat((8 << 20) - 1_000),
        plan.order
    )));
    let copies = Bytes::from(format!("[{}]", vec![&*plan.order; 1_000].join(",")));
    let sorted = url(&format!(
        "/v2/orders?sort={}",
        ["-remainingTakerAssetAmount"; 32].join(",")
    ));
    let large_filter = json!({ "makerAssetData": format!("0x{}", "07".repeat(65_000)) });
    let old_token =
        json!({ "syncToken": plan.old_token, "makerAddress": format!("0x{}", "07".repeat(20)) });
    let report = async {
        println!("started");
        loop {
            sleep(Duration::from_secs(1)).await;
            println!("their answers by status: {:?}", STATUSES.lock());
        }
    };
    tokio::join!(
        flood(10, 4, |client, index| post(client, &conditions[index])),
        flood(11, 3, |client, _| post(client, &signatures)),
        flood(12, 50, |client, _| client.get(&sorted)),
        flood(13, 100, |client, _| post(client, &bomb)
            .header("content-encoding", "gzip")),
        flood(14, 2, |client, _| post(client, &copies)),
        join_all((0..60).map(|_| subscribe(15, &plan.address, &large_filter))),
        join_all((0..2).map(|_| subscribe(16, &plan.address, &old_token))),
        join_all((0..100).map(|_| stop_reading(17, &plan.address))),
        report,
    );
}

async fn flood(host: u8, connections: usize, request: impl Fn(&Client, usize) -> RequestBuilder) {
    let client = client_at(host);
    let connection = async |index| {
        loop {
            let answer = async {
                Ok::<_, reqwest::Error>(request(&client, index).send().await?.status().as_u16())
            };
            let status = answer.await.unwrap_or(0);
            *STATUSES.lock().entry(status).or_default() += 1;
            if !(200..300).contains(&status) {
                sleep(PAUSE_AFTER_REFUSAL).await;
            }
        }
    };
    join_all((0..connections).map(connection)).await;
}

/// A hundred subscriptions, and anew every ten seconds.
async fn subscribe(host: u8, address: &str, payload: &Value) {
    loop {
        let session = async {
            let (mut socket, _) = client_async(
                format!("ws://{address}/v2"),
                connect_from(host, address).await,
            )
            .await?;
            for id in 0..100 {
                let message = format!(
                    r#"{{"type":"subscribe","channel":"orders","requestId":{id},"payload":{payload}}}"#
                );
                socket.send(Message::text(message)).await?;
            }
            while socket.next().await.is_some() {}
            Ok::<_, tokio_tungstenite::tungstenite::Error>(())
        };
        let _ = tokio::join!(
            tokio::time::timeout(Duration::from_secs(10), session),
            sleep(Duration::from_secs(10))
        );
    }
}

async fn stop_reading(host: u8, address: &str) {
    let mut stream = connect_from(host, address).await;
    let _ = stream
        .write_all(&b"GET /v2/orders?perPage=1000 HTTP/1.1\r\nHost: a\r\n\r\n".repeat(10))
        .await;
    std::future::pending().await
}
