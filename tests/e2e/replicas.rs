//! Several processes on one Kafka topic.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::*;

#[tokio::test]
async fn replicas_agree_at_a_token_and_two_watchers_count_once() {
    let chain = Chain::start().await;
    let brokers = Kafka::shared().await.brokers();
    let settings = |role| {
        Relayer::on(&chain)
            .kafka(brokers, "replicas")
            .network("stale_after_ms = 2000")
            .role(role)
    };
    let (mut first, mut second) =
        tokio::join!(settings("watcher").start(), settings("watcher").start());
    let (one, other) = tokio::join!(settings("api").start(), settings("api").start());
    first.get("/v2/orders").await.expect(404);
    for _ in 0..10 {
        let order = chain.order(maker());
        let token = one.admit(&order).await.header("x-sync-token").to_owned();
        Reply::of(
            other
                .request(Method::GET, &format!("/v2/order/{}", order.hash()))
                .header("x-sync-token", token),
        )
        .await
        .expect(200);
        chain.fill(&order, 100).await;
    }
    one.settled().await;
    let page = one.get("/v2/orders").await;
    let same = other
        .get(&format!(
            "/v2/orders?sync_token={}",
            page.header("x-sync-token")
        ))
        .await;
    assert_eq!(
        (&same.json, same.header("x-sync-token")),
        (&page.json, page.header("x-sync-token"))
    );
    assert_eq!(
        one.get("/v2/order_events").await.json["records"]
            .as_array()
            .unwrap()
            .len(),
        20
    );

    first.kill();
    chain.mine(1).await;
    other.settled().await;
    second.kill();
    chain.mine(1).await;
    eventually("not ready with no watcher", async || {
        one.get("/readyz").await.status == 503
    })
    .await;
}

#[tokio::test]
async fn sigterm_lets_a_submission_finish() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    let mut stream = tokio::net::TcpStream::connect(relayer.address())
        .await
        .unwrap();
    let body = order.wire().to_string();
    let head = format!(
        "POST /v2/order HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    stream.write_all(head.as_bytes()).await.unwrap();
    stream
        .read_exact(&mut [0; b"HTTP/1.1 100 Continue\r\n\r\n".len()])
        .await
        .unwrap();
    relayer.process().signal("TERM");
    eventually("the drain to begin", async || {
        relayer.stderr().contains("draining")
    })
    .await;

    let mut response = String::new();
    stream.write_all(body.as_bytes()).await.unwrap();
    stream.read_to_string(&mut response).await.unwrap();
    assert!(response.starts_with("HTTP/1.1 201"), "{response}");
    assert!(relayer.process().wait().await.status.success());
    relayer.restart().await;
    relayer.order(&order).await.expect(200);
}
