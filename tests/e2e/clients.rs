//! The official SRA clients and schemas against the binary.

use std::process::Command;

use serde_json::{Value, json};
use sra_protocol::{Address, Order, Version};

use crate::{
    harness::{
        Chain, OrderExt, Relayer,
        clients::{
            CONNECT, CONNECT_3, CONNECT_V0, Subscription, request, v0_schema_errors,
            v2_schema_errors,
        },
        erc20, eventually_eq, eventually_some, maker, repository, trader, u,
    },
    tools::{python_tool, succeeds},
};

/// An order on the other side of the book from `ask`.
fn bid_against(ask: &Order) -> Order {
    let maker_asset = ask.taker_asset.clone();
    let taker_asset = ask.maker_asset.clone();
    Order {
        maker: trader(1),
        maker_asset,
        taker_asset,
        taker_amount: u(2000),
        ..ask.clone()
    }
    .signed()
}

fn without(order: &Order, fields: &[&str]) -> Value {
    let mut wire = order.wire();
    wire.as_object_mut()
        .unwrap()
        .retain(|name, _| !fields.contains(&name.as_str()));
    wire
}

fn config_request(order: &Order) -> Value {
    without(
        order,
        &[
            "senderAddress",
            "feeRecipientAddress",
            "makerFee",
            "takerFee",
            "salt",
            "signature",
        ],
    )
}

fn fees_request(order: &Order) -> Value {
    without(
        order,
        &["feeRecipient", "makerFee", "takerFee", "ecSignature"],
    )
}

fn orders_in(page: &Value) -> Vec<Value> {
    page["records"]
        .as_array()
        .unwrap()
        .iter()
        .map(|record| record["order"].clone())
        .collect()
}

#[tokio::test]
async fn the_v2_javascript_clients_use_every_endpoint() {
    let chain = Chain::start().await;
    for package in [CONNECT, CONNECT_3] {
        let relayer = Relayer::start(&chain).await;
        let url = relayer.url("/v2");
        let call = async |method, args| request(package, &url, method, args).await.unwrap();
        let network = json!({ "networkId": 50 });
        let ask = chain.order(maker());
        let bid = bid_against(&ask);

        let config = call(
            "getOrderConfigAsync",
            json!([config_request(&ask), network]),
        )
        .await;
        assert_eq!(
            (&config["makerFee"], &config["senderAddress"]),
            (&json!("0"), &json!(Address::ZERO))
        );
        for order in [&ask, &bid] {
            call("submitOrderAsync", json!([order.wire(), network])).await;
        }
        chain.fill(&ask, 300).await;
        relayer.settled().await;

        let record = call("getOrderAsync", json!([ask.hash(), network])).await;
        assert_eq!(record["order"], ask.wire());
        assert_eq!(record["metaData"]["remainingTakerAssetAmount"], "700");
        let by_maker = call(
            "getOrdersAsync",
            json!([{ "makerAddress": bid.maker, "networkId": 50 }]),
        )
        .await;
        assert_eq!(orders_in(&by_maker), [bid.wire()]);
        let second = call("getOrdersAsync", json!([{ "page": 2, "perPage": 1 }])).await;
        assert_eq!(
            (&second["total"], &second["page"], orders_in(&second).len()),
            (&json!(2), &json!(2), 1)
        );
        let pair = json!({ "baseAssetData": ask.maker_asset, "quoteAssetData": ask.taker_asset });
        let book = call("getOrderbookAsync", json!([pair, network])).await;
        assert_eq!(
            (orders_in(&book["asks"]), orders_in(&book["bids"])),
            (vec![ask.wire()], vec![bid.wire()])
        );
        let pairs = call(
            "getAssetPairsAsync",
            json!([{ "assetDataA": ask.maker_asset }]),
        )
        .await;
        assert_eq!(pairs["total"], 1);
        assert_eq!(
            call("getFeeRecipientsAsync", json!([network])).await["page"],
            1
        );

        let forged = Order {
            salt: u(1),
            ..ask.clone()
        };
        let refusal = request(package, &url, "submitOrderAsync", json!([forged.wire()]))
            .await
            .unwrap_err();
        assert!(
            refusal.contains("400") && refusal.contains("1005"),
            "{refusal}"
        );
    }
}

#[tokio::test]
async fn the_v0_javascript_client_uses_every_endpoint() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let url = relayer.url("/v0");
    let call = async |method, args| request(CONNECT_V0, &url, method, args).await.unwrap();
    let base = chain.contracts.token_a;
    let quote = chain.contracts.token_b;
    let ask = chain.order_v1(maker());
    let bid = bid_against(&ask);

    let fees = call("getFeesAsync", json!([fees_request(&ask)])).await;
    assert_eq!(
        fees,
        json!({ "feeRecipient": Address::ZERO, "makerFee": "0", "takerFee": "0" })
    );
    for order in [&ask, &bid] {
        call("submitOrderAsync", json!([order.wire()])).await;
    }
    assert_eq!(call("getOrderAsync", json!([ask.hash()])).await, ask.wire());
    assert_eq!(
        call("getOrdersAsync", json!([{ "maker": bid.maker }])).await,
        json!([bid.wire()])
    );
    assert_eq!(
        call("getOrdersAsync", json!([{ "page": 2, "perPage": 1 }]))
            .await
            .as_array()
            .unwrap()
            .len(),
        1
    );
    let pair = json!([{ "baseTokenAddress": base, "quoteTokenAddress": quote }]);
    assert_eq!(
        call("getOrderbookAsync", pair.clone()).await,
        json!({ "asks": [ask.wire()], "bids": [bid.wire()] })
    );
    assert_eq!(
        call("getTokenPairsAsync", json!([{ "tokenA": base }]))
            .await
            .as_array()
            .unwrap()
            .len(),
        1
    );

    chain.fill(&ask, 1000).await;
    relayer.settled().await;
    assert_eq!(call("getOrderbookAsync", pair).await["asks"], json!([]));
    let gone = request(CONNECT_V0, &url, "getOrderAsync", json!([ask.hash()]))
        .await
        .unwrap_err();
    assert!(gone.contains("404"), "{gone}");
}

#[tokio::test]
async fn the_v2_socket_clients_get_an_admission_a_fill_and_its_reorg() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for package in [CONNECT, CONNECT_3] {
        let filter = json!({ "makerAssetData": erc20(chain.contracts.token_a), "networkId": 50 });
        let subscription = Subscription::open(package, &relayer.ws_url("/v2"), filter).await;
        // SRA has no acknowledgement, so the first update is the only sign that the subscription stands.
        eventually_some("a first update", async || {
            relayer.admit(&chain.order(trader(2))).await;
            subscription.received().await.pop()
        })
        .await;

        let order = chain.order(maker());
        relayer.admit(&bid_against(&order)).await;
        relayer.admit(&order).await;
        let before_fill = chain.snapshot().await;
        chain.fill(&order, 400).await;
        relayer.settled().await;
        chain.reorg_to(before_fill, 2).await;

        eventually_eq("the order's updates", ["1000", "600", "1000"], async || {
            let events = subscription.received().await;
            assert!(
                events.iter().all(|event| event["type"] == "update"),
                "{events:?}"
            );
            let records = events
                .iter()
                .flat_map(|event| event["payload"].as_array().unwrap());
            records
                .inspect(|record| {
                    assert_eq!(record["order"]["makerAssetData"], json!(order.maker_asset))
                })
                .filter(|record| record["order"] == order.wire())
                .map(|record| record["metaData"]["remainingTakerAssetAmount"].clone())
                .collect::<Vec<_>>()
        })
        .await;
        subscription.close().await;
    }
}

#[tokio::test]
async fn the_v0_socket_client_gets_a_snapshot_and_then_updates() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let ask = chain.order_v1(maker());
    relayer.admit(&ask).await;
    let base = chain.contracts.token_a;
    let quote = chain.contracts.token_b;
    let options = json!({ "baseTokenAddress": base, "quoteTokenAddress": quote, "snapshot": true, "limit": 10 });
    let subscription = Subscription::open(CONNECT_V0, &relayer.ws_url("/v0"), options).await;

    let snapshot = json!({ "type": "snapshot", "payload": { "asks": [ask.wire()], "bids": [] } });
    eventually_eq("the snapshot", [snapshot.clone()], async || {
        subscription.received().await
    })
    .await;
    let bid = bid_against(&ask);
    relayer.admit(&bid).await;
    let update = json!({ "type": "update", "payload": bid.wire() });
    eventually_eq("the update", [snapshot, update], async || {
        subscription.received().await
    })
    .await;
    subscription.close().await;
}

#[tokio::test]
async fn the_python_client_uses_every_v2_endpoint() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    let url = relayer.url("");
    let hash = order.hash().to_string();
    let wire = order.wire().to_string();
    succeeds(python_tool("python").args(["sra_client_tour.py", &url, &hash, &wire])).await;
    assert_eq!(relayer.listed("/v2/orders").await, [order.hash()]);
}

#[tokio::test]
async fn the_python_client_uses_every_v3_endpoint() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order_in(Version::V3, maker());
    let url = relayer.url("");
    let hash = order.hash().to_string();
    let wire = order.wire().to_string();
    succeeds(python_tool("python").env("PYTHONPATH", ".venv/v3").args([
        "sra_client_tour.py",
        &url,
        &hash,
        &wire,
    ]))
    .await;
    assert_eq!(relayer.listed("/v3/orders").await, [order.hash()]);
}

#[tokio::test]
async fn the_javascript_libraries_for_v3_and_v4_work() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let orders = [Version::V3, Version::V4]
        .map(|version| chain.order_in(version, maker()).wire().to_string());
    let tour = repository().join("tests/chain/later/tour.js");
    succeeds(
        Command::new("node")
            .arg(tour)
            .args([relayer.url(""), chain.url.clone()])
            .args(orders),
    )
    .await;
    assert_eq!(relayer.listed("/orderbook/v1/orders").await.len(), 2);
}

#[tokio::test]
async fn responses_satisfy_the_official_json_schemas() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let v2 = chain.order(maker());
    let v1 = chain.order_v1(maker());
    for order in [&v2, &bid_against(&v2), &v1, &bid_against(&v1)] {
        relayer.admit(order).await;
    }
    let get = async |path: &str| relayer.get(path).await.expect(200);
    let base = chain.contracts.token_a;
    let quote = chain.contracts.token_b;

    let book = format!(
        "/v2/orderbook?baseAssetData={}&quoteAssetData={}",
        erc20(base),
        erc20(quote)
    );
    for (schema, reply) in [
        (
            "relayerApiAssetDataPairsResponseSchema",
            get("/v2/asset_pairs").await,
        ),
        ("relayerApiOrdersResponseSchema", get("/v2/orders").await),
        (
            "relayerApiOrderSchema",
            relayer.order(&v2).await.expect(200),
        ),
        ("relayerApiOrderbookResponseSchema", get(&book).await),
        (
            "relayerApiFeeRecipientsResponseSchema",
            get("/v2/fee_recipients").await,
        ),
        (
            "relayerApiOrderConfigResponseSchema",
            relayer.post("/v2/order_config", &config_request(&v2)).await,
        ),
        (
            "relayerApiErrorResponseSchema",
            relayer
                .post("/v2/order", &json!({ "salt": 1.5 }))
                .await
                .expect(400),
        ),
        (
            "relayerApiErrorResponseSchema",
            relayer.get("/v2/orders?perPage=1001").await.expect(400),
        ),
    ] {
        assert_eq!(
            v2_schema_errors(schema, &reply.json).await,
            [""; 0],
            "{schema}: {reply:?}"
        );
        assert_ne!(
            v2_schema_errors(schema, &json!("other")).await,
            [""; 0],
            "{schema} accepts anything"
        );
    }

    let book = format!("/v0/orderbook?baseTokenAddress={base}&quoteTokenAddress={quote}");
    for (schema, reply) in [
        (
            "relayerApiTokenPairsResponseSchema",
            get("/v0/token_pairs").await,
        ),
        ("signedOrdersSchema", get("/v0/orders").await),
        ("signedOrderSchema", relayer.order(&v1).await.expect(200)),
        ("relayerApiOrderBookResponseSchema", get(&book).await),
        (
            "relayerApiFeesResponseSchema",
            relayer.post("/v0/fees", &fees_request(&v1)).await,
        ),
        (
            "relayerApiErrorResponseSchema",
            relayer.post("/v0/order", &json!({})).await.expect(400),
        ),
    ] {
        assert_eq!(
            v0_schema_errors(schema, &reply.json).await,
            [""; 0],
            "{schema}: {reply:?}"
        );
        assert_ne!(
            v0_schema_errors(schema, &json!("other")).await,
            [""; 0],
            "{schema} accepts anything"
        );
    }
}
