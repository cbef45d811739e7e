//! The bounds that a taker can set on its quote.

use serde_json::json;
use sra_protocol::{Address, Order, U256, Version};

use super::{ETHER, VERSIONS, admitted, ask, expect_settled};
use crate::harness::*;

#[tokio::test]
async fn a_price_bound_keeps_a_quote_out_of_a_trap_behind_the_book() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in VERSIONS {
        let orders = [(2_000, 2_000), (1_000, 1_010), (1_000, 100_000)];
        let [first, second, trap] = admitted(
            &relayer,
            orders.map(|(sells, buys)| ask(&chain, version, maker(), sells * ETHER, buys * ETHER)),
        )
        .await;
        let honest = [
            (first.hash(), 2_000 * ETHER),
            (second.hash(), 1_010 * ETHER),
        ];
        let sale = async |bound: &str| {
            relayer
                .quote(&first, &format!("sellAmount={}&{bound}", 10_000 * ETHER))
                .await
        };

        let unbounded = sale("").await;
        assert_eq!(unbounded.fills()[2].0, trap.hash());
        assert_eq!(unbounded.rest["priceImpactBps"], 990_000);
        for bound in [
            "maxPrice=1.01",
            "maxPrice=99.9",
            "maxPriceImpactBps=100",
            "maxPrice=500&maxPriceImpactBps=9999",
        ] {
            let bounded = sale(bound).await;
            assert_eq!(bounded.fills(), honest, "{bound}");
            assert!(!bounded.is_complete);
            assert_eq!(bounded.rest["priceImpactBps"], 100);
        }
        for bound in [
            "maxPrice=1.0099",
            "maxPriceImpactBps=99",
            "maxPriceImpactBps=0",
        ] {
            assert_eq!(sale(bound).await.fills(), honest[..1], "{bound}");
        }
        assert_eq!(sale("maxPrice=0.99").await.fills(), []);
    }
}

#[tokio::test]
async fn a_fill_that_brings_next_to_nothing_is_not_made_even_without_a_bound() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let honest = ask(&chain, Version::V4, maker(), 3_000 * ETHER, 3_000 * ETHER);
    let [honest, _] = admitted(
        &relayer,
        [
            honest,
            ask(&chain, Version::V4, trader(1), ETHER, ETHER * ETHER),
        ],
    )
    .await;
    let quote = relayer
        .quote(&honest, &format!("sellAmount={}", 10_000 * ETHER))
        .await;
    assert!(!quote.is_complete);
    expect_settled(&chain, &honest, &quote, 3_000 * ETHER, 3_000 * ETHER).await;
}

#[tokio::test]
async fn rounding_does_not_take_a_fill_past_the_bound() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let [order] = admitted(
        &relayer,
        [ask(&chain, Version::V3, maker(), 2 * ETHER, 3 * ETHER)],
    )
    .await;
    let quote = relayer
        .quote(&order, &format!("sellAmount={ETHER}&maxPrice=1.5"))
        .await;
    assert_eq!(quote.rest["worstPrice"], "1.5");
    assert!(quote.is_complete);
    expect_settled(&chain, &order, &quote, ETHER - 1, (ETHER - 1) / 3 * 2).await;
}

#[tokio::test]
async fn an_ioc_transaction_takes_what_is_left_where_the_default_reverts() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in VERSIONS {
        let [first, second] = admitted(
            &relayer,
            [1_000, 2_000].map(|buys| ask(&chain, version, maker(), 1_000, buys)),
        )
        .await;
        let all_or_nothing = relayer
            .quote(&first, "sellAmount=3000&timeInForce=FOK")
            .await;
        let what_is_left = relayer
            .quote(&first, "sellAmount=3000&timeInForce=IOC")
            .await;
        let only_first = relayer
            .quote(&first, "sellAmount=1000&timeInForce=ioc")
            .await;
        assert!(what_is_left.is_tried() && only_first.is_tried());

        chain.fill(&first, 1).await;
        assert!(chain.send_quote(&all_or_nothing, 0).await.is_err());
        assert_eq!(
            chain.settle_quote(&first, &what_is_left).await,
            Ok((u(2_999), u(1_999)))
        );
        assert_eq!(
            chain.settle_quote(&second, &only_first).await,
            Ok((U256::ZERO, U256::ZERO))
        );
    }
}

#[tokio::test]
async fn an_order_is_quoted_until_a_few_blocks_before_it_expires() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    // The chain's clock runs ahead of the wall clock, so that the test's own speed does not matter.
    chain.advance_time(10_000).await;
    for _ in 0..20 {
        let time = chain.head().await.timestamp + 12;
        chain.rpc("evm_mine", json!([time])).await;
        relayer.settled().await;
    }
    let now = chain.head().await.timestamp;
    let living = |seconds: u64, buys| Order {
        expiration: U256::from(now + seconds),
        ..ask(&chain, Version::V4, maker(), 1_000, buys)
    };
    let orders = admitted(
        &relayer,
        [living(30, 1_000), living(55, 2_000), living(9_000, 3_000)],
    )
    .await;
    for (margin, best) in [
        ("", 1),
        ("&expiryMarginSeconds=20", 0),
        ("&expiryMarginSeconds=60", 2),
    ] {
        let quote = relayer
            .quote(&orders[0], &format!("buyAmount=1000{margin}"))
            .await;
        assert_eq!(quote.fills()[0].0, orders[best].hash(), "{margin}");
    }
}

#[tokio::test]
async fn a_bad_bound_names_its_field_and_native_ether_gets_advice() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order_in(Version::V4, maker());
    for (name, value, code) in [
        ("maxPrice", "1e3", 1001),
        ("maxPrice", "-1", 1001),
        ("maxPriceImpactBps", "0.5", 1001),
        ("timeInForce", "GTC", 1006),
        ("allow", "makerCode,all", 1006),
        ("expiryMarginSeconds", "-1", 1004),
        ("skipValidation", "yes", 1001),
    ] {
        let reply = relayer
            .get(&quote_path(&order, &format!("buyAmount=1&{name}={value}")))
            .await;
        assert_eq!(reply.expect(400).refusals(), [(name, code)]);
    }

    let token = chain.contracts.token_a;
    let placeholder = Address::repeat_byte(0xee);
    for (field, query) in [
        (
            "sellToken",
            format!("/orderbook/v1/quote?sellToken=ETH&buyToken={token}"),
        ),
        (
            "buyToken",
            format!("/orderbook/v1/quote?sellToken={token}&buyToken={placeholder}"),
        ),
        (
            "sellAssetData",
            format!(
                "/v3/quote?sellAssetData={}&buyAssetData={}",
                erc20(placeholder),
                erc20(token)
            ),
        ),
    ] {
        let reply = relayer
            .get(&format!("{query}&sellAmount=1"))
            .await
            .expect(400);
        assert_eq!(reply.refusals(), [(field, 1003)]);
        assert!(reply.text().contains("deposit()"));
    }
}
