//! What SRA v3 has beyond v2.

use serde_json::json;
use sra_protocol::{Bytes, Order, State, Version::V3, signature};

use crate::harness::*;

fn with_maker_fee(order: Order, fee: u128, asset: &Bytes) -> Order {
    Order {
        maker_fee: u(fee),
        fee_recipient: trader(5),
        ..order.clone()
    }
    .with_fee_assets(asset, order.taker_fee_asset())
    .signed()
}

#[tokio::test]
async fn a_fee_in_any_asset_is_counted_with_what_the_order_sells_and_buys() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let contracts = chain.contracts;
    chain.mint_erc1155(maker(), u(1 << 70), 100).await;
    chain.set_balance(contracts.token_a, maker(), 1_500).await;
    chain.set_balance(contracts.token_b, maker(), 0).await;
    for (asset, fillable, limit) in [
        (erc20(contracts.token_a), 750, json!("FEE_BALANCE")),
        (erc20(contracts.token_b), 1_000, json!(null)),
        (
            chain.erc1155_data(&[(u(1 << 70), 1)]).await,
            100,
            json!("FEE_BALANCE"),
        ),
    ] {
        let order = with_maker_fee(chain.order_in(V3, maker()), 1_000, &asset);
        relayer.admit(&order).await;
        let meta_data = relayer.meta_data(&order).await;
        assert_eq!(
            (
                Relayer::order_status_in(&meta_data).fillable,
                &meta_data["limitedBy"]
            ),
            (u(fillable), &limit)
        );
        assert_eq!(
            chain
                .settle(&[(&order, u(fillable)), (&order, u(fillable + 1))])
                .await,
            [true, false]
        );
        assert_eq!(
            relayer
                .listed(&format!("/sra/v3/orders?makerFeeAssetData={asset}"))
                .await,
            [order.hash()]
        );
    }
}

#[tokio::test]
async fn every_fill_checks_the_signature_of_every_type() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let switch = chain.deploy("Switch", json!([])).await;
    chain.fund(switch).await;
    chain.approve_validator(maker(), switch, true).await;
    let by_wallet = |kind| {
        chain
            .in_version(V3, chain.unsigned_order(switch))
            .with_signature(&[&b"password"[..], &[kind]].concat())
    };
    let validated = chain.order_in(V3, maker()).validated_by(switch);
    let revocable = [
        by_wallet(signature::WALLET),
        by_wallet(signature::EIP1271_WALLET),
        validated,
    ];

    let pre_signed = chain
        .order_in(V3, maker())
        .with_signature(&[signature::PRE_SIGNED]);
    assert_eq!(
        relayer.submit(&pre_signed).await.expect(400).refusals(),
        [("signature", 1005)]
    );
    chain
        .send(
            maker(),
            pre_signed.exchange,
            "preSign(bytes32)",
            json!([pre_signed.hash()]),
        )
        .await;
    for order in revocable
        .iter()
        .chain([&pre_signed, &chain.order_in(V3, maker()).eth_signed()])
    {
        relayer.admit(order).await;
        chain.fill(order, 100).await;
    }
    for (is_on, state) in [(false, State::Invalid), (true, State::Fillable)] {
        chain
            .send(maker(), switch, "set(bool)", json!([is_on]))
            .await;
        relayer.settled().await;
        for order in &revocable {
            assert_eq!(
                (
                    relayer.order_status(order).await.state,
                    chain.settles(order, 900).await
                ),
                (state, is_on)
            );
        }
    }
}

#[tokio::test]
async fn what_cannot_be_told_exactly_or_is_for_another_chain_is_refused() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order_in(V3, maker());
    let bridge = chain
        .encode(
            "ERC20Bridge(address,address,bytes)",
            json!([chain.contracts.token_a, trader(5), "0x"]),
        )
        .await;
    let unaligned = Bytes::from([&order.maker_asset[..], &[0]].concat());
    for (order, refusal) in [
        (
            Order {
                maker_asset: bridge.clone(),
                ..order.clone()
            },
            ("makerAssetData", 1006),
        ),
        (
            with_maker_fee(order.clone(), 1, &bridge),
            ("makerFeeAssetData", 1006),
        ),
        (
            Order {
                maker_asset: unaligned,
                ..order.clone()
            },
            ("makerAssetData", 1001),
        ),
        (order.clone().with_chain_id(1), ("chainId", 1002)),
        (
            Order {
                exchange: chain.contracts.exchange,
                ..order.clone()
            },
            ("exchangeAddress", 1003),
        ),
    ] {
        assert_eq!(
            relayer.submit(&order.signed()).await.expect(400).refusals(),
            [refusal]
        );
    }
    relayer.admit(&with_maker_fee(order, 0, &bridge)).await;
}

#[tokio::test]
async fn cancels_and_the_history_work_as_in_v2_and_versions_stay_apart() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let v2 = chain.order(maker());
    let orders = [(); 3].map(|()| chain.order_in(V3, maker()));
    relayer.admit(&v2).await;
    relayer.admit_all(&orders).await;
    chain.fill(&orders[2], 400).await;
    chain.cancel(&orders[1]).await;
    chain.cancel_up_to(&orders[0]).await;
    relayer.settled().await;
    assert_eq!(relayer.listed("/v3/orders").await, [orders[2].hash()]);
    assert_eq!(relayer.listed("/v2/orders").await, [v2.hash()]);
    relayer
        .get(&format!("/v2/order/{}", orders[2].hash()))
        .await
        .expect(404);
    for (order, kind) in orders.iter().zip(["CANCEL_UP_TO", "CANCEL", "FILL"]) {
        assert_eq!(
            relayer
                .get(&format!("/v3/order/{}/events", order.hash()))
                .await
                .json["records"][1]["type"],
            kind
        );
    }
    let either = format!(
        "/v3/orders?makerAssetData={},{}",
        v2.taker_asset, v2.maker_asset
    );
    assert_eq!(relayer.listed(&either).await, [orders[2].hash()]);
}
