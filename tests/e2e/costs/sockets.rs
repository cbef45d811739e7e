//! Sockets and subscriptions.

use serde_json::{Value, json};
use sra_protocol::{Bytes, U256};

use super::{limited, requests_left, used};
use crate::harness::*;

/// The answer shows that the messages before it have been dealt with.
async fn errors_so_far(socket: &mut Socket) -> Vec<Value> {
    socket
        .send(json!({ "type": "unsubscribe", "requestId": "none" }))
        .await;
    let mut errors = Vec::new();
    loop {
        match socket.next().await {
            message if message["type"] == "error" => {
                errors.push(message["payload"]["code"].clone())
            }
            message if message["type"] == "update" => {}
            _ => return errors,
        }
    }
}

#[tokio::test]
async fn one_address_gets_a_share_of_the_sockets_and_of_the_filters_memory() {
    let chain = Chain::start().await;
    let relayer = limited(&chain)
        .config("limits = { sockets = 8, subscription_bytes = 1000000 }")
        .start()
        .await;
    let mut first = Socket::open_from(2, &relayer).await.unwrap();
    let _second = Socket::open_from(2, &relayer).await.unwrap();
    assert_eq!(Socket::open_from(2, &relayer).await.err(), Some(429));

    for id in 0..10 {
        first
            .subscribe(
                "orders",
                json!(id),
                json!({ "makerAssetData": Bytes::from(vec![7; 65_000]) }),
            )
            .await;
    }
    assert_eq!(errors_so_far(&mut first).await, [103; 8]);
    let mut other = Socket::open_from(3, &relayer).await.unwrap();
    let order = chain.order(maker());
    other
        .subscribe(
            "orders",
            json!(1),
            json!({ "syncToken": relayer.status().await["syncToken"] }),
        )
        .await;
    relayer.admit(&order).await;
    assert_eq!(other.next().await["payload"][0]["order"], order.wire());
    drop((first, other));
    eventually("the memory to be given back", async || {
        used(&relayer, "subscription_bytes").await == 0
    })
    .await;
}

#[tokio::test]
async fn a_subscription_costs_a_request_and_more_for_an_old_token() {
    let chain = Chain::start().await;
    let relayer = limited(&chain).start().await;
    let token = relayer.status().await["syncToken"].take();
    relayer
        .admit_all(&Vec::from_iter((0..700).map(|_| chain.order(maker()))))
        .await;
    for allowance in [U256::ZERO, U256::MAX] {
        chain
            .approve(
                chain.contracts.token_a,
                maker(),
                chain.contracts.erc20_proxy,
                allowance,
            )
            .await;
        relayer.settled().await;
    }
    let mut socket = Socket::open(&relayer, "/v2").await;
    let before = requests_left(&relayer).await;
    for id in 0..10 {
        socket
            .subscribe(
                "orders",
                json!(id),
                json!({ "makerAddress": taker(), "syncToken": token }),
            )
            .await;
    }
    assert_eq!(errors_so_far(&mut socket).await, [0; 0]);
    assert_eq!(before - requests_left(&relayer).await, 10 * (1 + 2) + 2);
}

#[tokio::test]
async fn a_subscription_that_cannot_be_served_yet_ends_its_socket() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("limits.token_wait_ms = 1")
        .start()
        .await;
    let ahead = format!(
        "{}99",
        relayer
            .admit(&chain.order(maker()))
            .await
            .header("x-sync-token")
    );
    let mut socket = Socket::open(&relayer, "/v2").await;
    socket
        .subscribe("orders", json!(1), json!({ "syncToken": ahead }))
        .await;
    assert_eq!(
        (
            socket.next().await["payload"]["code"].take(),
            socket.next().await
        ),
        (json!(503), Value::Null)
    );
}

#[tokio::test]
async fn a_socket_can_unsubscribe() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let mut socket = Socket::open(&relayer, "/orderbook/v1").await;
    for id in ["ended", "kept"] {
        socket.subscribe("orders", json!(id), json!({})).await;
    }
    socket
        .send(json!({ "type": "unsubscribe", "requestId": "ended" }))
        .await;
    assert_eq!(
        socket.next().await,
        json!({ "type": "unsubscribed", "requestId": "ended" })
    );
    relayer
        .admit(&chain.order_in(sra_protocol::Version::V4, maker()))
        .await;
    assert_eq!(socket.next().await["requestId"], "kept");
}
