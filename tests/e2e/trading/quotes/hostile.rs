//! Whatever a stranger adds to the book, a taker's quote is no worse and still settles.

use serde_json::json;
use sra_protocol::{Order, U256, Version};

use super::{ETHER, GAS_PRICE, VERSIONS, admitted, ask, expect_settled};
use crate::harness::*;

fn stranger() -> sra_protocol::Address {
    trader(1)
}

#[tokio::test]
async fn a_fee_in_a_third_token_is_paid_only_if_the_taker_allows_it() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in [Version::V2, Version::V3] {
        let with_fee = |amount| {
            let order = Order {
                maker_amount: u(amount),
                taker_amount: u(amount),
                ..chain.unsigned_order(stranger())
            };
            chain.in_version(
                version,
                Order {
                    taker_fee: u(1_000 * ETHER),
                    fee_recipient: stranger(),
                    ..order
                },
            )
        };
        let orders = [
            ask(&chain, version, maker(), ETHER, ETHER),
            with_fee(1),
            with_fee(ETHER / 2),
        ];
        let [honest, _, large] = admitted(&relayer, orders).await;
        let wanted = format!("buyAmount={}", 2 * ETHER);

        let quote = relayer.quote(&honest, &wanted).await;
        assert_eq!(quote.fills(), [(honest.hash(), ETHER)]);
        assert_eq!(quote.rest["fees"], json!([]));
        let allowing = relayer
            .quote(&honest, &format!("{wanted}&allow=thirdAssetFees"))
            .await;
        assert_eq!(
            allowing.fills(),
            [(honest.hash(), ETHER), (large.hash(), ETHER / 2)]
        );
    }
}

#[tokio::test]
async fn dust_earns_no_place_however_it_came_to_be_small() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in VERSIONS {
        let cheap = |maker, amount| ask(&chain, version, maker, amount, amount).signed();
        relayer
            .admit_all(&Vec::from_iter(
                (0..600).map(|index| cheap(stranger(), 1 + index * 1_000)),
            ))
            .await;
        let honest = ask(&chain, version, maker(), 100 * ETHER, 101 * ETHER);
        let [honest, nearly_filled, _] = admitted(
            &relayer,
            [honest, cheap(trader(2), ETHER), cheap(trader(3), ETHER)],
        )
        .await;
        chain.fill(&nearly_filled, ETHER - 1).await;
        chain
            .set_balance(chain.contracts.token_a, trader(3), 5)
            .await;
        relayer.settled().await;

        for amount in [
            format!("buyAmount={ETHER}"),
            format!("sellAmount={}", ETHER / 100 * 101),
        ] {
            let quote = relayer.quote(&honest, &amount).await;
            assert_eq!(quote.fills(), [(honest.hash(), ETHER / 100 * 101)]);
            assert!(quote.is_complete);
        }
    }
}

#[tokio::test]
async fn small_orders_at_a_good_price_leave_a_slot_for_the_order_that_completes_the_quote() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let small = || ask(&chain, Version::V4, stranger(), ETHER / 500, ETHER / 1_000).signed();
    relayer
        .admit_all(&Vec::from_iter(std::iter::repeat_with(small).take(150)))
        .await;
    let [honest] = admitted(
        &relayer,
        [ask(&chain, Version::V4, maker(), 100 * ETHER, 100 * ETHER)],
    )
    .await;

    let quote = relayer.quote(&honest, &format!("buyAmount={ETHER}")).await;
    assert_eq!(quote.fills().len(), 100);
    expect_settled(&chain, &honest, &quote, ETHER - 99 * ETHER / 1_000, ETHER).await;
}

#[tokio::test]
async fn small_orders_that_gain_the_taker_nothing_do_not_multiply_its_gas() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let small = || ask(&chain, Version::V4, stranger(), ETHER / 50, ETHER / 50 - 1).signed();
    relayer
        .admit_all(&Vec::from_iter(std::iter::repeat_with(small).take(150)))
        .await;
    let [honest] = admitted(
        &relayer,
        [ask(&chain, Version::V4, maker(), 100 * ETHER, 100 * ETHER)],
    )
    .await;
    assert_eq!(
        relayer
            .quote(&honest, &format!("buyAmount={ETHER}"))
            .await
            .fills(),
        [(honest.hash(), ETHER)]
    );
}

#[tokio::test]
async fn orders_that_run_their_makers_code_are_left_out_unless_allowed_and_then_must_pass_the_trial()
 {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let trap = chain.deploy("FreeGasValidator", json!([])).await;
    let fair = chain.deploy("Switch", json!([])).await;
    let fee_token = chain.deploy("FreeGasToken", json!([])).await;
    chain.provide(fee_token, stranger(), ETHER).await;
    for validator in [trap, fair] {
        chain.approve_validator(stranger(), validator, true).await;
    }
    let offer = |sells, buys| ask(&chain, Version::V3, stranger(), sells, buys);
    let with_own_fee_token = Order {
        maker_fee: u(ETHER),
        fee_recipient: trader(5),
        ..offer(ETHER, ETHER / 4)
    }
    .with_fee_assets(&erc20(fee_token), &[]);
    let validated = offer(ETHER / 2, ETHER / 2).validated_by(fair);
    let mut orders = vec![
        offer(1, 1).validated_by(trap),
        with_own_fee_token.signed(),
        validated.clone(),
    ];
    // More traps than a request has rounds, each of which could take the whole quote.
    orders.extend((0..40).map(|index| offer(ETHER, ETHER / 2 + index).validated_by(trap)));
    relayer.admit_all(&orders).await;
    let [honest] = admitted(
        &relayer,
        [ask(&chain, Version::V3, maker(), 10 * ETHER, 20 * ETHER)],
    )
    .await;
    let wanted = format!("buyAmount={ETHER}");

    for more in ["", "&skipValidation=true"] {
        assert_eq!(
            relayer
                .quote(&honest, &format!("{wanted}{more}"))
                .await
                .fills(),
            [(honest.hash(), 2 * ETHER)]
        );
    }
    let allowing = relayer
        .quote(&honest, &format!("{wanted}&allow=makerCode"))
        .await;
    assert_eq!(
        allowing.fills(),
        [(validated.hash(), ETHER / 2), (honest.hash(), ETHER)]
    );
    assert_eq!(allowing.notes(), ["ORDERS_LEFT_OUT"]);

    // The next taker does not pay for the search, even without a trial.
    let next = relayer
        .quote(
            &honest,
            &format!("{wanted}&allow=makerCode&skipValidation=true"),
        )
        .await;
    assert_eq!(next.fills(), allowing.fills());
    chain.send_quote(&next, GAS_PRICE).await.unwrap();
}

#[tokio::test]
async fn unused_fee_data_cannot_make_a_transaction_too_large_to_be_sent() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let junk = [7; 16_000];
    let padded = |_| {
        ask(&chain, Version::V3, stranger(), 2_000, 1_000)
            .with_fee_assets(&junk, &junk)
            .signed()
    };
    relayer.admit_all(&Vec::from_iter((0..8).map(padded))).await;
    let [honest] = admitted(
        &relayer,
        [ask(&chain, Version::V3, maker(), 100_000, 100_000)],
    )
    .await;

    let quote = relayer.quote(&honest, "buyAmount=20000").await;
    assert!(quote.rest["transaction"]["data"].as_str().unwrap().len() / 2 < 128 << 10);
    assert!(quote.is_complete && quote.sell_amount < U256::from(20_000));
    chain.send_quote(&quote, GAS_PRICE).await.unwrap();
}
