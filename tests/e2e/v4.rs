//! v4 limit orders, and the API that 0x-api had for them.

use serde_json::{Value, json};
use sra_protocol::{
    Address, B256, Order, State, U256, V4Fields,
    Version::{self, V4},
};

use crate::harness::*;

const API: &str = "/orderbook/v1";

fn priced(chain: &Chain, maker_amount: u128, taker_amount: u128) -> Order {
    Order {
        maker_amount: u(maker_amount),
        taker_amount: u(taker_amount),
        ..chain.order_in(V4, maker())
    }
    .signed()
}

#[tokio::test]
async fn the_stated_amount_is_the_contracts_unless_that_would_revert() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let coarse = priced(&chain, 3, 1_000);
    let short = priced(&chain, 2_000, 1_000);
    relayer.admit_all(&[coarse.clone(), short.clone()]).await;
    chain.fill(&coarse, 400).await;
    chain
        .set_balance(chain.contracts.token_a, maker(), 1_001)
        .await;
    relayer.settled().await;
    for (order, by_contract, stated) in [(&coarse, 334, 334), (&short, 501, 500)] {
        assert_eq!(chain.order_status(order).await.fillable, u(by_contract));
        assert_eq!(relayer.order_status(order).await.fillable, u(stated));
        assert!(chain.settles(order, stated).await);
    }
    assert!(!chain.settles(&short, 501).await);
}

#[tokio::test]
async fn a_pair_cancel_takes_lower_salts_of_one_direction() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let first = chain.order_in(V4, maker());
    let reverse = Order {
        maker_asset: first.taker_asset.clone(),
        taker_asset: first.maker_asset.clone(),
        ..first.clone()
    };
    let next = Order {
        salt: first.salt + U256::ONE,
        ..first.clone()
    };
    let orders = [first, reverse.signed(), next.signed()];
    relayer.admit_all(&orders).await;
    let before = chain.snapshot().await;
    chain.cancel_up_to(&orders[0]).await;
    relayer.settled().await;
    for (order, state) in orders
        .iter()
        .zip([State::Cancelled, State::Fillable, State::Fillable])
    {
        assert_eq!(relayer.order_status(order).await.state, state);
    }
    let history = relayer
        .get(&format!("{API}/order/{}/events", orders[0].hash()))
        .await
        .json;
    assert_eq!(
        history["records"][1]["minValidSalt"],
        orders[2].salt.to_string()
    );
    let older = Order {
        salt: u(1),
        ..orders[0].clone()
    }
    .signed();
    assert_eq!(
        relayer.submit(&older).await.expect(400).refusals(),
        [("salt", 1007)]
    );

    chain.reorg_to(before, 2).await;
    relayer.settled().await;
    assert_eq!(
        relayer.order_status(&orders[0]).await.state,
        State::Fillable
    );
}

#[tokio::test]
async fn a_delegate_signs_until_it_is_revoked_and_another_signature_mends_the_order() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let order = chain.order_in(V4, maker()).signed_by(trader(20));
    assert_eq!(
        relayer.submit(&order).await.expect(400).refusals(),
        [("signature", 1005)]
    );
    chain.delegate(maker(), trader(20), true).await;
    relayer.admit(&order).await;
    relayer
        .submit(&order.clone().signed_by(trader(21)))
        .await
        .expect(400);
    chain.fill(&order, 100).await;
    for (is_allowed, state) in [
        (false, State::Invalid),
        (true, State::Fillable),
        (false, State::Invalid),
    ] {
        chain.delegate(maker(), trader(20), is_allowed).await;
        relayer.settled().await;
        assert_eq!(
            (
                relayer.order_status(&order).await.state,
                chain.settles(&order, 900).await
            ),
            (state, is_allowed)
        );
    }
    assert!(relayer.run(&["verify"]).await.status.success());
    let by_maker = order.signed();
    relayer.admit(&by_maker).await;
    let record = relayer.order(&by_maker).await.json;
    assert_eq!(
        (&record["order"], &record["metaData"]["state"]),
        (&by_maker.wire(), &json!("FILLABLE"))
    );
}

#[tokio::test]
async fn posts_are_answered_as_0x_api_answered() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order_in(V4, maker());
    let mut least = order.wire();
    let optional = [
        "taker",
        "sender",
        "feeRecipient",
        "pool",
        "takerTokenFeeAmount",
    ];
    least
        .as_object_mut()
        .unwrap()
        .retain(|name, _| !optional.contains(&name.as_str()));
    assert_eq!(
        relayer
            .post("/sra/v4/order", &least)
            .await
            .expect(200)
            .text(),
        ""
    );

    let with_sender = Order {
        sender: taker(),
        ..order.clone()
    }
    .signed();
    let unfunded = chain.order_in(V4, trader(30));
    let batch = relayer
        .post(
            &format!("{API}/orders"),
            &json!([with_sender.wire(), unfunded.wire()]),
        )
        .await;
    assert_eq!(batch.expect(400).refusals(), [("[1].makerAmount", 1007)]);
    assert_eq!(
        relayer.order(&with_sender).await.json["order"],
        with_sender.wire()
    );

    let without_code = Order {
        taker_asset: erc20(trader(31)),
        ..order.clone()
    }
    .signed();
    assert!(
        relayer
            .submit(&without_code)
            .await
            .expect(400)
            .text()
            .contains("no code")
    );
    let other_chain = order.clone().with_chain_id(1).signed();
    assert_eq!(
        relayer.submit(&other_chain).await.expect(400).refusals(),
        [("chainId", 1002)]
    );

    let early = chain.order_in(V4, maker());
    for order in [&unfunded, &early] {
        relayer
            .post(&format!("{API}/order?skipConfirmation=true"), &order.wire())
            .await
            .expect(200);
    }
    eventually("the order", async || {
        relayer.order(&early).await.status == 200
    })
    .await;
    assert_eq!(
        relayer.order(&unfunded).await.expect(404).json["reason"],
        "Not Found"
    );
}

#[tokio::test]
async fn lists_have_0x_apis_defaults_filters_and_order() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let open = Vec::from_iter((0..25).map(|index| priced(&chain, 1_000, 2_000 + index)));
    let cheap = |fee| {
        Order {
            taker_fee: u(fee),
            ..priced(&chain, 1_000, 1_000)
        }
        .signed()
    };
    let pooled = cheap(9)
        .with_v4_fields(V4Fields::new(50, B256::repeat_byte(1)), &[])
        .signed();
    let low_fee = cheap(1);
    let reserved = Order {
        taker: taker(),
        ..priced(&chain, 1, 5)
    }
    .signed();
    let expiring = Order {
        expiration: U256::from(now_seconds() + 10),
        ..cheap(0)
    }
    .signed();
    relayer.admit(&expiring).await;
    relayer
        .admit_all(
            &[
                &open[..],
                &[pooled.clone(), low_fee.clone(), reserved.clone()],
            ]
            .concat(),
        )
        .await;

    let page = relayer.get(&format!("{API}/orders")).await.json;
    assert_eq!(
        [&page["total"], &page["page"], &page["perPage"]],
        [28, 1, 20]
    );
    let all = relayer.listed(&format!("{API}/orders?perPage=1000")).await;
    assert!(all.is_sorted() && relayer.listed("/sra/v4/orders?page=2").await == all[20..]);
    for (filter, order) in [
        (format!("hash={}", low_fee.hash()), &low_fee),
        ("takerTokenFeeAmount=1".into(), &low_fee),
        (format!("pool={}", B256::repeat_byte(1)), &pooled),
        (format!("trader={}", taker()), &reserved),
        (format!("salt={}&maker={}", open[3].salt, maker()), &open[3]),
    ] {
        assert_eq!(
            relayer.listed(&format!("{API}/orders?{filter}")).await,
            [order.hash()],
            "{filter}"
        );
    }
    relayer
        .get(&format!("{API}/orders?unfillable=true"))
        .await
        .expect(400);
    assert_eq!(
        relayer
            .get(&format!("{API}/orders?unfillable=true&maker={}", maker()))
            .await
            .json["total"],
        29
    );

    let pair = format!(
        "baseToken={}&quoteToken={}",
        chain.contracts.token_a, chain.contracts.token_b
    );
    let book = relayer.get(&format!("{API}?{pair}")).await.expect(200).json;
    assert_eq!(
        book,
        relayer.get(&format!("/sra/v4/orderbook?{pair}")).await.json
    );
    assert_eq!(
        [0, 1].map(|rank| book["asks"]["records"][rank]["order"].clone()),
        [low_fee.wire(), pooled.wire()]
    );

    // As CoW Protocol's driver asks, with the fields that it needs.
    let nobody = Address::ZERO;
    let proxy = chain.contracts.exchange_proxy.to_checksum(None);
    let query =
        format!("taker={nobody}&sender={nobody}&verifyingContract={proxy}&page=1&perPage=1000");
    let page = relayer
        .get(&format!("{API}/orders?{query}"))
        .await
        .expect(200)
        .json;
    assert_eq!([&page["total"], &page["perPage"]], [27, 1000]);
    for name in ["createdAt", "orderHash", "remainingFillableTakerAmount"] {
        assert!(page["records"][0]["metaData"][name].is_string(), "{name}");
    }
}

#[tokio::test]
async fn the_socket_names_each_change_as_0x_api_did() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let token = chain.contracts.token_a;
    let order = chain.order_in(V4, maker());
    let mut socket = Socket::open(&relayer, API).await;
    let since = relayer.status().await["syncToken"].clone();
    socket
        .subscribe(
            "orders",
            json!("one"),
            json!({ "makerToken": token, "syncToken": since }),
        )
        .await;
    let mut next_state = async || socket.next().await["payload"][0]["metaData"]["state"].take();

    relayer.admit(&order).await;
    assert_eq!(next_state().await, "ADDED");
    chain.fill(&order, 100).await;
    assert_eq!(next_state().await, "FILLED");
    chain.set_balance(token, maker(), 0).await;
    assert_eq!(next_state().await, "UNFUNDED");
    chain.set_balance(token, maker(), 5_000).await;
    assert_eq!(next_state().await, "FILLABILITY_INCREASED");
    let before = chain.snapshot().await;
    chain.advance_time(40 * 86_400).await;
    assert_eq!(next_state().await, "EXPIRED");
    chain.reorg_to(before, 2).await;
    assert_eq!(next_state().await, "UNEXPIRED");
    chain.fill(&order, 900).await;
    assert_eq!(next_state().await, "FULLY_FILLED");

    socket
        .subscribe("trades of the day", json!("two"), json!({}))
        .await;
    assert_eq!(socket.next().await["type"], "error");
    assert_eq!(socket.next().await, Value::Null);
}

#[tokio::test]
async fn no_new_route_gets_around_the_fees_of_a_policy() {
    let chain = Chain::start().await;
    let policy = format!(
        "[policy]\nfee_recipients = ['{}']\ntaker_fee = 10",
        trader(5)
    );
    let relayer = Relayer::on(&chain).network(&policy).start().await;
    let paying = |version, fee| {
        let order = Order {
            fee_recipient: trader(5),
            taker_fee: u(fee),
            ..chain.unsigned_order(maker())
        };
        chain.in_version(version, order).signed()
    };
    assert!(
        relayer
            .submit(&paying(V4, 999))
            .await
            .expect(400)
            .text()
            .contains("taker_token_fee_bps")
    );
    let v3 = paying(Version::V3, 10);
    let in_junk = v3
        .clone()
        .with_fee_assets(v3.maker_fee_asset(), &v3.maker_asset)
        .signed();
    assert_eq!(
        relayer.submit(&in_junk).await.expect(400).refusals(),
        [("takerFeeAssetData", 1003)]
    );
    relayer.admit(&v3).await;

    let relayer = relayer
        .reconfigure()
        .network("policy.taker_token_fee_bps = 25")
        .start()
        .await;
    let config = relayer
        .post(&format!("{API}/order_config"), &paying(V4, 0).wire())
        .await
        .expect(200)
        .json;
    assert_eq!(
        config,
        json!({ "sender": Address::ZERO, "feeRecipient": trader(5), "takerTokenFeeAmount": "3" })
    );
    assert_eq!(
        relayer.submit(&paying(V4, 2)).await.expect(400).refusals(),
        [("takerTokenFeeAmount", 1004)]
    );
    relayer.admit(&paying(V4, 3)).await;
}

#[tokio::test]
async fn a_built_in_address_without_a_contract_stops_nothing() {
    let chain = Chain::start_with(1, &[]).await;
    let settings = Relayer::on(&chain).without_network_keys(&["v3_exchanges", "v4_exchanges"]);
    let relayer = settings.start().await;
    relayer.admit(&chain.order(maker())).await;
    let exchange = "0xdef1c0ded9bec7f1a1670819833240f027b25eff"
        .parse()
        .unwrap();
    let for_built_in = Order {
        exchange,
        ..chain.order_in(V4, maker())
    }
    .signed();
    assert_eq!(
        relayer.submit(&for_built_in).await.expect(400).refusals(),
        [("verifyingContract", 1003)]
    );
    assert!(relayer.stderr().contains("without this built-in Exchange"));
}
