//! How the relayer stops.

use sra_protocol::Order;
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::harness::*;

#[tokio::test]
async fn readyz_fails_for_the_configured_time_while_requests_are_still_served() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain)
        .config("shutdown_delay_ms = 3600000")
        .start()
        .await;
    relayer.process().signal("TERM");
    eventually("/readyz to fail", async || {
        relayer.get("/readyz").await.text().contains("is stopping")
    })
    .await;
    relayer.get("/readyz").await.expect(503);
    eventually_eq("sra_ready", 0.0, async || {
        relayer.metric("sra_ready", &[]).await
    })
    .await;
    relayer.admit(&chain.order(maker())).await;
    relayer.terminate().await.expect(0, "draining");
}

#[tokio::test]
async fn the_deadline_ends_a_stop_that_does_not_finish() {
    let chain = Chain::start().await;
    let limits = "shutdown_timeout_ms = 200\nlimits.client_timeout_ms = 3600000";
    let mut relayer = Relayer::on(&chain).config(limits).start().await;
    let mut stalled = TcpStream::connect(relayer.address()).await.unwrap();
    let head =
        "POST /v2/order HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n";
    stalled.write_all(head.as_bytes()).await.unwrap();
    // The relayer asks for the body once the request is under way.
    stalled.readable().await.unwrap();
    relayer
        .terminate()
        .await
        .expect(0, "shutdown_timeout_ms has passed");
}

#[tokio::test]
async fn a_store_that_cannot_write_a_blob_does_not_hold_up_the_stop() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    // sled keeps a large page as a file in this folder.
    let blobs = relayer.network_dir().join("sled/blobs");
    std::fs::remove_dir_all(&blobs).unwrap();
    std::fs::write(&blobs, "").unwrap();
    let large = || Order {
        maker_asset: [&chain.order(maker()).maker_asset[..], &[7; 16_000]]
            .concat()
            .into(),
        ..chain.order(maker())
    };
    let mut orders = Vec::new();
    eventually("the store to fail", async || {
        let batch = Vec::from_iter((0..20).map(|_| large().signed()));
        relayer.admit_all(&batch).await;
        orders.extend(batch);
        relayer.metric("sra_store_failed", &[]).await == 1.0
    })
    .await;
    relayer
        .terminate()
        .await
        .expect(0, "the store was not flushed");

    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(
        relayer.get("/v2/orders?perPage=1").await.json["total"],
        orders.len()
    );
}
