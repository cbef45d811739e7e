//! Following the book: the cursor, the change feed and the sockets.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use sra_protocol::Order;
use tokio_tungstenite::connect_async;

use crate::harness::*;

#[derive(Debug, Default, Clone, PartialEq)]
struct Mirror(BTreeMap<String, Value>);

impl Mirror {
    fn apply(&mut self, records: &Value) {
        for meta_data in records
            .as_array()
            .unwrap()
            .iter()
            .map(|record| &record["metaData"])
        {
            self.0
                .insert(meta_data["orderHash"].to_string(), meta_data.clone());
        }
        self.0
            .retain(|_, meta_data| meta_data["state"] == "FILLABLE");
    }

    async fn of(relayer: &Relayer) -> (Self, String) {
        let mut mirror = Self::default();
        let list = relayer.get("/v2/orders").await;
        mirror.apply(&list.json["records"]);
        (mirror, list.header("x-sync-token").into())
    }
}

#[tokio::test]
async fn one_list_and_the_feed_mirror_the_book_through_reorgs_and_a_restart() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let orders = [maker(), maker(), maker(), trader(5), maker()].map(|maker| chain.order(maker));
    for order in &orders[..4] {
        relayer.admit(order).await;
    }
    let (start, start_token) = Mirror::of(&relayer).await;
    let fill = chain.fill(&orders[0], 100).await;
    relayer.settled().await;
    let fork = chain.snapshot().await;
    chain.fill(&orders[1], 1000).await;
    relayer.settled().await;
    chain.reorg_to(fork, 2).await;
    relayer.settled().await;
    relayer.restart().await;
    relayer.admit(&orders[4]).await;
    chain.cancel(&orders[2]).await;
    chain
        .set_balance(chain.contracts.token_a, trader(5), 30)
        .await;
    relayer.settled().await;
    let (book, end_token) = Mirror::of(&relayer).await;

    let mut polled = start.clone();
    let mut token = start_token.clone();
    let mut causes = Vec::new();
    while token != end_token {
        let page = relayer
            .get(&format!("/v2/order_events?sync_token={token}&perPage=2"))
            .await
            .expect(200)
            .json;
        polled.apply(&page["records"]);
        causes.extend(
            page["records"]
                .as_array()
                .unwrap()
                .iter()
                .map(|record| record["cause"].clone()),
        );
        token = page["syncToken"].as_str().unwrap().into();
    }
    assert_eq!(
        (&polled, json!(causes)),
        (
            &book,
            json!(["FILL", "FILL", "REORG", "ADMITTED", "CANCEL", "FUNDS"])
        )
    );

    let mut pushed = start;
    let mut socket = Socket::open(&relayer, "/v2").await;
    socket
        .subscribe("orders", json!("all"), json!({ "syncToken": start_token }))
        .await;
    pushed.apply(&socket.next().await["payload"]);
    assert_eq!(pushed, book);
    socket
        .subscribe(
            "orders",
            json!("all"),
            json!({ "syncToken": end_token, "makerAddress": trader(5) }),
        )
        .await;
    socket
        .subscribe("orders", json!("bad"), json!({ "networkId": 7 }))
        .await;
    assert_eq!(
        socket.next().await["payload"]["validationErrors"][0]["code"],
        1006
    );
    chain.fill(&orders[0], 1).await;
    chain.fill(&orders[3], 30).await;
    assert_eq!(
        socket.next().await["payload"][0]["metaData"]["state"],
        "UNFUNDED"
    );

    let history = relayer
        .get(&format!("/v2/order/{}/events", orders[0].hash()))
        .await
        .json;
    assert_eq!(
        [
            &history["records"][0]["type"],
            &history["records"][1]["transactionHash"]
        ],
        [&json!("ADMITTED"), &json!(fill)]
    );
    relayer
        .get("/v2/order_events?sync_token=00000000-0")
        .await
        .expect(410);
}

#[tokio::test]
async fn a_cursor_neither_skips_nor_repeats_while_the_book_changes() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let mut orders = Vec::from_iter((0..9).map(|_| chain.order(maker())));
    relayer
        .post("/v2/orders", &orders.iter().map(Order::wire).collect())
        .await
        .expect(207);
    let mut seen = Vec::new();
    let mut cursor = json!("start");
    while let Some(from) = cursor.as_str() {
        let path = format!("/v2/orders?perPage=3&cursor={from}");
        seen.extend(relayer.listed(&path).await);
        cursor = relayer.get(&path).await.json["nextCursor"].take();
        if !cursor.is_null() {
            chain.cancel(&orders[seen.len() - 1]).await;
            orders.push(chain.order(maker()));
            relayer.admit(orders.last().unwrap()).await;
            relayer.settled().await;
        }
    }
    assert_eq!(seen, Vec::from_iter(orders.iter().map(Order::hash)));
}

#[tokio::test]
async fn a_v0_snapshot_and_its_updates_leave_no_gap() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let orders = Vec::from_iter((0..30).map(|_| chain.order_v1(maker())));
    let pair = json!({ "baseTokenAddress": chain.contracts.token_a, "quoteTokenAddress": chain.contracts.token_b, "snapshot": true });
    let mut socket = Socket::open(&relayer, "/v0").await;
    for (index, order) in orders.iter().enumerate() {
        tokio::join!(relayer.admit(order), async {
            if index == 15 {
                socket.subscribe("orderbook", json!(1), pair.clone()).await;
            }
        });
    }
    let mut received = socket.next().await["payload"]["asks"]
        .as_array()
        .unwrap()
        .clone();
    while received.len() < orders.len() {
        received.push(socket.next().await["payload"].take());
    }
    assert!(orders.iter().all(|order| received.contains(&order.wire())));
}

#[tokio::test]
async fn sockets_have_limits() {
    let chain = Chain::start().await;
    let limits = "limits = { sockets = 1, subscriptions_per_socket = 1, socket_message_bytes = 500, socket_ping_ms = 1000 }";
    let relayer = Relayer::on(&chain).config(limits).start().await;
    let mut socket = Socket::open(&relayer, "/v2").await;
    assert!(
        connect_async(relayer.ws_url("/v2"))
            .await
            .unwrap_err()
            .to_string()
            .contains("503")
    );
    for id in ["first", "second", &"x".repeat(500)] {
        socket.subscribe("orders", json!(id), json!({})).await;
    }
    assert_eq!(
        (socket.next().await["requestId"].take(), socket.next().await),
        (json!("second"), Value::Null)
    );

    let _deaf = eventually_some("a free place", async || {
        connect_async(relayer.ws_url("/v2")).await.ok()
    })
    .await;
    eventually_eq("a dropped socket", 1.0, async || {
        relayer.metric("sra_sockets_dropped_total", &[]).await
    })
    .await;
}

#[tokio::test]
async fn a_reader_that_stops_is_dropped_and_delays_nobody() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("limits.client_timeout_ms = 3000")
        .start()
        .await;
    let since = json!({ "syncToken": Mirror::of(&relayer).await.1 });
    let mut stalled = Socket::open(&relayer, "/v2").await;
    let mut live = Socket::open(&relayer, "/v2").await;
    for id in 0..100 {
        stalled.subscribe("orders", json!(id), since.clone()).await;
    }
    live.subscribe("orders", json!(0), since).await;
    // 100 copies of 200 records are more than the kernel buffers.
    relayer
        .post(
            "/v2/orders",
            &(0..200).map(|_| chain.order(maker()).wire()).collect(),
        )
        .await
        .expect(207);
    let mut mirror = Mirror::default();
    while mirror.0.len() < 200 {
        mirror.apply(&live.next().await["payload"]);
    }
    eventually_eq("a dropped socket", 1.0, async || {
        relayer.metric("sra_sockets_dropped_total", &[]).await
    })
    .await;
}

#[tokio::test]
async fn a_cursor_holds_across_a_restart() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let orders = [(); 3].map(|()| chain.order(maker()));
    relayer.admit_all(&orders[..2]).await;
    let cursor = relayer.get("/v2/orders?cursor=start&perPage=1").await.json["nextCursor"].take();
    relayer.restart().await;
    relayer.admit(&orders[2]).await;
    let rest = relayer
        .listed(&format!("/v2/orders?cursor={}", cursor.as_str().unwrap()))
        .await;
    assert_eq!(rest, [orders[1].hash(), orders[2].hash()]);
}
