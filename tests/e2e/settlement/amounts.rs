//! The stated amount is one that the Exchange's arithmetic accepts, and `limitedBy` says why it is no more.

use serde_json::json;
use sra_protocol::{Order, U256, keccak256};

use super::Stage;
use crate::harness::*;

#[tokio::test]
async fn the_one_wei_that_two_market_buys_leave_is_not_listed() {
    let stage = Stage::start().await;
    let order = Order {
        maker_amount: u(100_000_000),
        taker_amount: u(333_333_333_333_333_333),
        ..stage.chain.order(maker())
    }
    .signed();
    stage.relayer.admit(&order).await;
    for bought in [40_000_000, 60_000_000] {
        stage
            .chain
            .fill(&order, bought * 333_333_333_333_333_333 / 100_000_000)
            .await;
    }
    stage.relayer.settled().await;
    let meta_data = stage.relayer.meta_data(&order).await;
    assert_eq!(
        [
            &meta_data["remainingTakerAssetAmount"],
            &meta_data["state"],
            &meta_data["limitedBy"]
        ],
        ["1", "UNFUNDED", "ROUNDING"]
    );
    assert!(
        !stage.chain.settles(&order, 1).await
            && stage.relayer.listed("/v2/orders").await.is_empty()
    );
}

#[tokio::test]
async fn an_amount_that_rounds_too_much_gives_way_to_the_largest_that_settles() {
    let stage = Stage::start().await;
    let orders = stage.orders(|order| Order {
        maker_amount: u(30),
        taker_amount: u(20),
        ..order
    });
    let orders = &orders[..2];
    stage.admit(orders).await;
    // 17 cover 11, which would pay 16.5.
    stage
        .chain
        .set_balance(stage.chain.contracts.token_a, maker(), 17)
        .await;
    stage.expect(orders, 10, Some("BALANCE")).await;
    assert!(!stage.chain.settles(&orders[1], 11).await);
}

#[tokio::test]
async fn an_order_that_no_taker_could_ever_fill_is_refused() {
    let stage = Stage::start().await;
    let chain = &stage.chain;
    let collectible = erc721(stage.chain.contracts.erc721, 7);
    chain.mint_erc721(taker(), 7).await;
    let switch = chain.deploy("Switch", json!([])).await;
    let never = json!([
        switch,
        chain.encode("isOn()", json!([])).await,
        keccak256([])
    ]);
    let order = || chain.order(maker());
    for (order, reason) in [
        (
            Order {
                taker_asset: collectible,
                maker_amount: u(3),
                taker_amount: u(2),
                ..order()
            },
            "indivisible",
        ),
        (
            Order {
                maker_amount: U256::MAX,
                maker_fee: U256::MAX,
                fee_recipient: maker(),
                taker_amount: u(3),
                ..order()
            },
            "can be filled",
        ),
        (
            Order {
                taker_asset: chain
                    .encode("StaticCall(address,bytes,bytes32)", never)
                    .await,
                ..order()
            },
            "static call",
        ),
        (
            Order {
                taker_asset: erc20(trader(1)),
                ..chain.order_v1(maker())
            },
            "cannot move",
        ),
    ] {
        let order = order.signed();
        assert!(stage.refuse(&order).await.contains(reason), "{reason}");
        stage.expect_no_fill(&order).await;
    }
}

#[tokio::test]
async fn each_lack_of_funds_has_its_name_and_a_refusal_its_figures() {
    let stage = Stage::start().await;
    let chain = &stage.chain;
    let Contracts {
        token_a,
        zrx,
        erc20_proxy,
        ..
    } = stage.chain.contracts;
    let with_fee = || {
        Order {
            maker_fee: u(2000),
            fee_recipient: trader(5),
            ..chain.order(maker())
        }
        .signed()
    };
    let order = [with_fee()];
    stage.admit(&order).await;
    stage.expect(&order, 1000, None).await;

    chain.set_balance(token_a, maker(), 900).await;
    stage.expect(&order, 900, Some("BALANCE")).await;
    chain.approve(token_a, maker(), erc20_proxy, u(800)).await;
    stage.expect(&order, 800, Some("ALLOWANCE")).await;
    chain.set_balance(zrx, maker(), 1400).await;
    stage.expect(&order, 700, Some("FEE_BALANCE")).await;
    chain.approve(zrx, maker(), erc20_proxy, u(1)).await;
    stage.expect(&order, 0, Some("FEE_ALLOWANCE")).await;
    let selected = stage
        .relayer
        .get("/v2/orders?state=UNFUNDED&fields=limitedBy")
        .await
        .json;
    assert_eq!(
        selected["records"],
        json!([{ "metaData": { "limitedBy": "FEE_ALLOWANCE" } }])
    );

    let reason = stage.refuse(&with_fee()).await;
    assert!(
        reason.contains(&format!("spender {erc20_proxy:#x} 1 of token {zrx:#x}"))
            && reason.ends_with("needs 2000"),
        "{reason}"
    );
}
