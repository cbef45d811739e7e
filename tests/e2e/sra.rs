//! The SRA endpoints: sorting, paging, networks, policy and admission's refusals.

use serde_json::{Value, json};
use sra_protocol::{Address, Order, U256};

use crate::harness::*;

fn book_query(chain: &Chain) -> String {
    format!(
        "baseAssetData={}&quoteAssetData={}",
        erc20(chain.contracts.token_a),
        erc20(chain.contracts.token_b)
    )
}

fn salts(records: &Value) -> Vec<&str> {
    records
        .as_array()
        .unwrap()
        .iter()
        .map(|record| {
            record["order"]["salt"]
                .as_str()
                .or(record["salt"].as_str())
                .unwrap()
        })
        .collect()
}

#[tokio::test]
async fn books_are_sorted_by_price_then_fee_then_expiry_and_paged_from_1() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let soon = U256::from(now_seconds() + 9_000);
    let rows = [
        (1, 2_000, 0, 0, soon),
        (2, 1_000, 0, 5, soon),
        (3, 1_000, 9, 1, U256::MAX),
        (4, 1_000, 9, 1, soon),
        (5, 999, 0, 50, soon),
    ];
    for (salt, taker_amount, maker_fee, taker_fee, expiration) in rows {
        for template in [chain.order(maker()), chain.order_v1(maker())] {
            let [salt, taker_amount, maker_fee, taker_fee] =
                [salt, taker_amount, maker_fee, taker_fee].map(u);
            let ask = Order {
                salt,
                taker_amount,
                maker_fee,
                taker_fee,
                expiration,
                ..template
            };
            relayer
                .admit(
                    &Order {
                        maker_asset: ask.taker_asset.clone(),
                        taker_asset: ask.maker_asset.clone(),
                        ..ask.clone()
                    }
                    .signed(),
                )
                .await;
            relayer.admit(&ask.signed()).await;
        }
    }
    let query = book_query(&chain);
    let a = chain.contracts.token_a;
    let b = chain.contracts.token_b;
    let book = relayer.get(&format!("/v2/orderbook?{query}")).await.json;
    assert_eq!(
        [
            salts(&book["asks"]["records"]),
            salts(&book["bids"]["records"])
        ],
        [["5", "4", "3", "2", "1"]; 2]
    );
    // v0 adds both fees up. An address displays with its checksum.
    let book = relayer
        .get(&format!(
            "/v0/orderbook?baseTokenAddress={a}&quoteTokenAddress={b}"
        ))
        .await
        .json;
    assert_eq!(salts(&book["asks"]), ["5", "2", "4", "3", "1"]);

    for (paging, expected) in [
        ("page=2&perPage=2", &["3", "2"][..]),
        ("page=3&per_page=2", &["1"]),
        ("page=4&per_page=2", &[]),
    ] {
        let asks = &relayer
            .get(&format!("/v2/orderbook/?{query}&{paging}"))
            .await
            .json["asks"];
        assert_eq!(
            (salts(&asks["records"]), &asks["total"], &asks["perPage"]),
            (expected.to_vec(), &json!(5), &json!(2))
        );
    }
    assert_eq!(
        relayer
            .get(&format!(
                "/v2/orders?maker_address={}&makerAssetAddress={a}",
                maker()
            ))
            .await
            .json["total"],
        5
    );
    assert_eq!(relayer.get("/v2/asset_pairs").await.json["total"], 1);
    let refusal = relayer
        .get("/v2/orders?page=0&perPage=1001&makerAddress=0x1&networkId=7")
        .await
        .expect(400);
    assert_eq!(
        refusal.refusals(),
        [
            ("page", 1004),
            ("perPage", 1004),
            ("makerAddress", 1002),
            ("networkId", 1006)
        ]
    );
    assert_eq!(
        relayer.get("/v0/orders?per_page=101").await.refusals(),
        [("perPage", 1004)]
    );

    let refined = relayer
        .get("/v2/orders?sort=-remainingTakerAssetAmount&f[remainingTakerAssetAmount][not]=1000&fields=order(salt)")
        .await;
    assert_eq!(
        refined.json["records"],
        json!(["1", "1", "5", "5"].map(|salt| json!({ "order": { "salt": salt } })))
    );
    chain.set_balance(a, maker(), 1_500).await;
    relayer.settled().await;
    assert_eq!(
        relayer
            .get(&format!("/v2/orderbook/depth?{query}"))
            .await
            .json["asks"]["levels"],
        json!([
            { "price": "0.999", "baseAssetAmount": "1000", "quoteAssetAmount": "999", "orders": 1 },
            // Of the 500 that are left, the fees of these orders let only a multiple of 200 settle.
            { "price": "1", "baseAssetAmount": "400", "quoteAssetAmount": "400", "orders": 1 },
            { "price": "2", "baseAssetAmount": "100", "quoteAssetAmount": "200", "orders": 1 },
        ])
    );
}

#[tokio::test]
async fn networks_are_kept_apart() {
    let (local, mainnet) = tokio::join!(Chain::start(), Chain::start_with(1, &[]));
    let relayer = Relayer::on(&local).also(&mainnet).start().await;
    let order = local.order(maker());
    let location = relayer
        .post("/v2/order?networkId=50", &order.wire())
        .await
        .expect(201)
        .header("location")
        .to_owned();
    relayer.order(&order).await.expect(404);
    relayer.admit(&order).await;
    mainnet.fill(&order, 100).await;
    relayer.settled().await;
    assert_eq!(relayer.order_status(&order).await.filled, u(100));
    assert_eq!(
        relayer.get(&location).await.json["metaData"]["takerAssetFilledAmount"],
        "0"
    );
}

#[tokio::test]
async fn order_config_announces_the_policy_that_admission_enforces() {
    let chain = Chain::start().await;
    let Contracts {
        token_a,
        token_b,
        zrx,
        ..
    } = chain.contracts;
    let recipient = trader(6);
    let sender = trader(7);
    let policy = format!(
        "[policy]\nfee_recipients = ['{recipient}']\nsender_address = '{sender}'\nmaker_fee = 3\ntaker_fee = '4'\n\
         tokens = [{{ address = '{token_a}', min_amount = 500, max_amount = '2000', precision = 5 }}, {{ address = '{token_b}' }}]"
    );
    let relayer = Relayer::on(&chain).network(&policy).start().await;
    let order = chain.order(maker());
    let config = relayer
        .post("/v2/order_config", &order.wire())
        .await
        .expect(201)
        .json;
    assert_eq!(
        config,
        json!({ "feeRecipientAddress": recipient, "senderAddress": sender, "makerFee": "3", "takerFee": "4" })
    );
    relayer
        .admit(
            &Order {
                fee_recipient: recipient,
                sender,
                maker_fee: u(3),
                taker_fee: u(4),
                ..order.clone()
            }
            .signed(),
        )
        .await;
    let terms = &relayer.get("/v2/asset_pairs").await.json["records"][0]["assetDataA"];
    assert_eq!(
        *terms,
        json!({ "assetData": erc20(token_a), "minAmount": "500", "maxAmount": "2000", "precision": 5 })
    );
    assert_eq!(
        relayer.get("/v2/fee_recipients").await.json["records"],
        json!([recipient])
    );

    let bad = Order {
        maker_amount: u(499),
        taker_asset: erc20(zrx),
        exchange: Address::ZERO,
        expiration: u(1),
        ..order.clone()
    };
    let terms = [("exchangeAddress", 1003), ("expirationTimeSeconds", 1004)];
    let fees = [
        ("feeRecipientAddress", 1003),
        ("senderAddress", 1003),
        ("makerFee", 1004),
        ("takerFee", 1004),
    ];
    let tokens = [("makerAssetAmount", 1004), ("takerAssetData", 1003)];
    assert_eq!(
        relayer.submit(&bad).await.refusals(),
        [&terms[..], &fees, &tokens, &[("signature", 1005)]].concat()
    );
    assert_eq!(
        relayer
            .post("/v2/order_config", &bad.wire())
            .await
            .refusals(),
        [terms, tokens].concat()
    );

    let closed = relayer
        .reconfigure()
        .network("policy.accept_orders = false")
        .start()
        .await;
    assert_eq!(closed.submit(&order).await.expect(400).json["code"], 102);
}

#[tokio::test]
async fn a_batch_gets_a_result_for_each_order_within_the_limits() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("limits = { orders_per_maker = 2, orders = 3, asset_data_bytes = 100 }")
        .start()
        .await;
    let mut orders = Vec::from(
        [maker(), maker(), maker(), trader(5), trader(6)].map(|maker| chain.order(maker).wire()),
    );
    let long = Order {
        taker_asset: [&erc20(chain.contracts.zrx)[..], &[0; 65]].concat().into(),
        ..chain.order(maker())
    };
    orders.extend([long.signed().wire(), json!(7)]);
    for _repeat in 0..2 {
        let reply = relayer.post("/v2/orders", &json!(orders)).await.expect(207);
        let results = reply.json["results"].as_array().unwrap();
        assert_eq!(
            Vec::from_iter(results.iter().map(|result| &result["status"])),
            [201, 201, 400, 201, 400, 400, 400]
        );
        for (index, cause) in [
            (2, "a maker may have 2"),
            (4, "the relayer is full"),
            (5, "100 bytes"),
            (6, "Malformed JSON"),
        ] {
            assert!(
                results[index].to_string().contains(cause),
                "{}",
                results[index]
            );
        }
    }
    assert_eq!(relayer.get("/v2/orders").await.json["total"], 3);
    assert_eq!(
        relayer
            .post("/v2/orders", &json!(vec![1; 1_001]))
            .await
            .refusals(),
        [("orders", 1004)]
    );
}
