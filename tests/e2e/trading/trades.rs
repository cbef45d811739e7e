//! Trades, markets, and a maker's finished orders.

use serde_json::{Value, json};
use sra_protocol::{Order, Version};

use super::VERSIONS;
use crate::harness::*;

async fn trades(relayer: &Relayer, version: Version, query: &str) -> Vec<Value> {
    serde_json::from_value(
        relayer
            .get(&format!("{}/trades?{query}", prefix(version)))
            .await
            .expect(200)
            .json["records"]
            .take(),
    )
    .unwrap()
}

#[tokio::test]
async fn trades_are_listed_by_pair_maker_and_taker_and_follow_reorgs_gaps_and_restarts() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    for version in VERSIONS {
        let ask = chain
            .in_version(
                version,
                Order {
                    taker_amount: u(2_000),
                    ..chain.unsigned_order(maker())
                },
            )
            .signed();
        let bid = Order {
            maker_asset: ask.taker_asset.clone(),
            taker_asset: ask.maker_asset.clone(),
            ..chain.order_in(version, trader(1))
        }
        .signed();
        relayer.admit_all(&[ask.clone(), bid.clone()]).await;
        relayer.kill();
        let first = chain.fill(&ask, 500).await;
        let block = chain.head().await;
        chain.advance_time(100).await;
        relayer.restart().await;
        let second = chain.fill(&bid, 100).await;
        let fork = chain.snapshot().await;
        chain.fill(&ask, 2).await;
        eventually_eq("three trades", 3, async || {
            trades(&relayer, version, "").await.len()
        })
        .await;
        chain.reorg_to(fork, 2).await;
        relayer.settled().await;

        let of_pair = trades(&relayer, version, &pair_of(&ask)).await;
        let facts =
            |trade: &Value| ["transactionHash", "side", "price"].map(|name| trade[name].clone());
        assert_eq!(
            json!(of_pair.iter().map(facts).collect::<Vec<_>>()),
            json!([[second, "SELL", "1"], [first, "BUY", "2"]])
        );
        let [maker_name, taker_name, filled] = match version {
            Version::V4 => ["maker", "taker", "makerTokenFilledAmount"],
            _ => ["makerAddress", "takerAddress", "makerAssetFilledAmount"],
        };
        assert_eq!(
            [&of_pair[1]["timestamp"], &of_pair[1][filled]],
            [&json!(block.timestamp), &json!("250")]
        );
        assert_eq!(
            trades(
                &relayer,
                version,
                &format!("{maker_name}={}&{}", maker(), pair_of(&ask))
            )
            .await,
            of_pair[1..]
        );
        assert_eq!(
            trades(&relayer, version, &format!("{taker_name}={}", taker()))
                .await
                .len(),
            2
        );
        assert_eq!(
            trades(&relayer, version, &format!("{taker_name}={}", maker()))
                .await
                .len(),
            0
        );
        assert_eq!(
            trades(
                &relayer,
                version,
                &format!("{}&perPage=1&page=2", pair_of(&ask))
            )
            .await,
            of_pair[1..]
        );

        relayer.run(&["log", "compact"]).await.expect(0, "snapshot");
        relayer.lose_store();
        relayer.restart().await;
        assert_eq!(trades(&relayer, version, &pair_of(&ask)).await, of_pair);
    }
}

#[tokio::test]
async fn a_maker_lists_its_finished_orders_and_their_trades_until_their_retention_ends() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("finished_order_retention_s = 100000")
        .start()
        .await;
    let orders = [Version::V2, Version::V4]
        .map(|version| [(); 4].map(|()| chain.order_in(version, maker())));
    for all @ [filled, _, cancelled, _] in &orders {
        relayer.admit_all(all).await;
        chain.fill(filled, 1_000).await;
        chain.cancel(cancelled).await;
    }
    relayer.age_out_of_memory(&chain).await;
    assert_eq!(relayer.status().await["orders"]["FULLY_FILLED"], 0);

    let [v2, v4] = orders
        .each_ref()
        .map(|orders| orders.each_ref().map(Order::hash));
    let of_maker = async |query: &str| {
        relayer
            .listed(&format!("/v2/orders?makerAddress={}&{query}", maker()))
            .await
    };
    assert_eq!(of_maker("state=FULLY_FILLED").await, [v2[0]]);
    assert_eq!(of_maker("state=FILLABLE,CANCELLED,FULLY_FILLED").await, v2);
    assert_eq!(
        of_maker("state=FILLABLE,CANCELLED,FULLY_FILLED&perPage=3&page=2").await,
        [v2[3]]
    );
    assert_eq!(
        of_maker("state=FILLABLE,CANCELLED&sort=remainingTakerAssetAmount").await,
        [v2[2], v2[1], v2[3]]
    );
    assert_eq!(
        of_maker(&format!(
            "state=CANCELLED&takerAssetData={}",
            orders[0][0].maker_asset
        ))
        .await
        .len(),
        0
    );
    let path = format!("/orderbook/v1/orders?maker={}&unfillable=true", maker());
    let mut cursor = json!("start");
    let mut walked = Vec::new();
    while let Some(from) = cursor.as_str() {
        let page = format!("{path}&perPage=1&cursor={from}");
        walked.extend(relayer.listed(&page).await);
        cursor = relayer.get(&page).await.json["nextCursor"].take();
    }
    assert_eq!(walked, v4);
    walked.sort();
    assert_eq!(relayer.listed(&path).await, walked);
    assert_eq!(trades(&relayer, Version::V2, "").await.len(), 1);

    chain.advance_time(110_000).await;
    relayer.age_out_of_memory(&chain).await;
    assert_eq!(
        (
            of_maker("state=CANCELLED,FULLY_FILLED").await.len(),
            trades(&relayer, Version::V2, "").await.len()
        ),
        (0, 0)
    );
}

#[tokio::test]
async fn markets_come_by_activity_with_symbols_that_are_read_once() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("sweep_reads = 0")
        .start()
        .await;
    let nameless = chain.deploy("Plain", json!([])).await;
    let odd = chain.deploy("Named", json!(["A\u{202e}B\n", 999])).await;
    let buying = |token| {
        Order {
            taker_asset: erc20(token),
            ..chain.unsigned_order(maker())
        }
        .signed()
    };
    let traded = chain.order(maker());
    relayer
        .admit_all(&[buying(nameless), buying(odd), buying(odd), traded.clone()])
        .await;
    chain.fill(&traded, 1_000).await;
    relayer.settled().await;

    let found = async |search: &str| {
        let page = relayer
            .get(&format!("/v2/markets?search={search}"))
            .await
            .expect(200)
            .json;
        let other = |it: &Value| {
            [&it["assetDataA"], &it["assetDataB"]]
                .into_iter()
                .find(|side| side["symbol"] != "TKA")
                .unwrap()
                .clone()
        };
        let show = |it: &Value| {
            json!([
                other(it)["symbol"],
                other(it)["decimals"],
                it["trades"],
                it["orders"]
            ])
        };
        Value::from_iter(page["records"].as_array().unwrap().iter().map(show))
    };
    assert_eq!(
        found("").await,
        json!([["TKB", 18, 1, 0], ["AB", null, 0, 2], [null, null, 0, 1]])
    );
    proxy.take_traffic();
    assert_eq!(found("tkb/TKA").await, json!([["TKB", 18, 1, 0]]));
    assert_eq!(
        found(&nameless.to_string()).await,
        json!([[null, null, 0, 1]])
    );
    assert_eq!(proxy.take_traffic().count("eth_call"), 0);
}
