//! Quotes are the best that there is, and settle as stated.

mod bounds;
mod exchanges;
mod hostile;
mod trials;

use serde_json::json;
use sra_protocol::{Address, Order, U256, Version};

use super::VERSIONS;
use crate::harness::*;

const ETHER: u128 = 10u128.pow(18);
/// Any price above zero, in wei.
const GAS_PRICE: u128 = 1_000;

fn ask(chain: &Chain, version: Version, maker: Address, sells: u128, buys: u128) -> Order {
    chain.in_version(
        version,
        Order {
            maker_amount: u(sells),
            taker_amount: u(buys),
            ..chain.unsigned_order(maker)
        },
    )
}

async fn admitted<const N: usize>(relayer: &Relayer, orders: [Order; N]) -> [Order; N] {
    let orders = orders.map(Order::signed);
    relayer.admit_all(&orders).await;
    relayer.settled().await;
    orders
}

async fn expect_settled(chain: &Chain, like: &Order, quote: &Quote, sold: u128, bought: u128) {
    assert_eq!(
        (quote.sell_amount, quote.buy_amount),
        (u(sold), u(bought)),
        "{quote:?}"
    );
    assert_eq!(
        chain.settle_quote(like, quote).await,
        Ok((u(sold), u(bought)))
    );
}

#[tokio::test]
async fn shared_funds_count_once_and_a_thin_book_says_so() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in VERSIONS {
        chain
            .set_balance(chain.contracts.token_a, maker(), 30)
            .await;
        let of = |maker, buys| ask(&chain, version, maker, 100, buys);
        let orders = admitted(
            &relayer,
            [
                of(maker(), 100),
                of(maker(), 200),
                of(maker(), 300),
                of(trader(1), 400),
            ],
        )
        .await;
        let quote = relayer.quote(&orders[0], "buyAmount=50").await;
        assert_eq!(
            quote.fills(),
            [(orders[0].hash(), 30), (orders[3].hash(), 80)]
        );
        assert_eq!(
            (
                quote.is_complete,
                &quote.rest["price"],
                &quote.rest["worstPrice"]
            ),
            (true, &json!("2.2"), &json!("4"))
        );
        let spender = if version == Version::V4 {
            chain.contracts.exchange_proxy
        } else {
            chain.contracts.erc20_proxy
        };
        assert_eq!(
            quote.rest["approvals"],
            json!([{ "token": chain.contracts.token_b, "spender": spender, "amount": "110" }])
        );
        expect_settled(&chain, &orders[0], &quote, 110, 50).await;

        relayer.settled().await;
        let thin = relayer.quote(&orders[0], "sellAmount=9999").await;
        assert!(!thin.is_complete);
        expect_settled(&chain, &orders[0], &thin, 320, 80).await;
        relayer.settled().await;
        let none = relayer.quote(&orders[0], "sellAmount=1").await;
        assert!(!none.is_complete && none.rest["transaction"].is_null() && none.fills().is_empty());
    }
}

#[tokio::test]
async fn an_order_that_only_settles_for_more_than_is_wanted_is_taken_if_that_costs_less() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in [Version::V2, Version::V3] {
        // One unit would pay 567.83, which rounds too much.
        let [coarse] = admitted(&relayer, [ask(&chain, version, maker(), 3_407, 6)]).await;
        assert_eq!(
            relayer.quote(&coarse, "buyAmount=502").await.fills(),
            [(coarse.hash(), 2)]
        );
        admitted(&relayer, [ask(&chain, version, trader(1), 1_000, 1_000)]).await;
        assert_eq!(
            relayer.quote(&coarse, "buyAmount=1").await.sell_amount,
            u(1)
        );
        let quote = relayer.quote(&coarse, "buyAmount=502").await;
        assert!(quote.is_complete);
        expect_settled(&chain, &coarse, &quote, 2, 1_135).await;
    }
}

#[tokio::test]
async fn the_price_after_fees_decides() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let Contracts {
        token_a,
        token_b,
        zrx,
        ..
    } = chain.contracts;
    let with_fee = |version, buys, fee, token| {
        let order = Order {
            taker_fee: u(fee),
            fee_recipient: trader(5),
            ..ask(&chain, version, maker(), 1_000_000, buys)
        };
        let maker_fee_asset = order.maker_fee_asset();
        order
            .clone()
            .with_fee_assets(maker_fee_asset, &erc20(token))
    };
    for version in [Version::V3, Version::V4] {
        let orders = [
            with_fee(version, 1_000_000, 300_000, token_b),
            with_fee(version, 1_100_000, 100_000, token_b),
        ];
        let orders = admitted(&relayer, orders).await;
        let quote = relayer.quote(&orders[0], "sellAmount=1850000").await;
        assert_eq!(
            quote.fills(),
            [(orders[1].hash(), 1_100_000), (orders[0].hash(), 500_000)]
        );
        assert_eq!(
            (
                &quote.rest["fees"][0]["amount"],
                &quote.rest["approvals"][0]["amount"]
            ),
            (&json!("250000"), &json!("1850000"))
        );
        expect_settled(&chain, &orders[0], &quote, 1_850_000, 1_500_000).await;
    }

    let [in_bought] = admitted(&relayer, [with_fee(Version::V3, 500_000, 200_000, token_a)]).await;
    let quote = relayer.quote(&in_bought, "buyAmount=400000").await;
    expect_settled(&chain, &in_bought, &quote, 250_000, 400_000).await;

    // A good price with a fee in a third token may be a bad deal, so it has to be allowed, and comes last.
    let orders = admitted(
        &relayer,
        [
            with_fee(Version::V2, 1_000, 7_000_000, zrx),
            with_fee(Version::V2, 2_000_000, 0, zrx),
        ],
    )
    .await;
    let quote = relayer
        .quote(&orders[0], "buyAmount=2000000&allow=thirdAssetFees")
        .await;
    let held = chain.balance(zrx, taker()).await;
    assert_eq!(
        quote.fills(),
        [(orders[1].hash(), 2_000_000), (orders[0].hash(), 1_000)]
    );
    assert_eq!(
        quote.rest["fees"],
        json!([{ "assetData": erc20(zrx), "amount": "7000000", "isIncluded": false }])
    );
    expect_settled(&chain, &orders[0], &quote, 2_001_000, 2_000_000).await;
    assert_eq!(held - chain.balance(zrx, taker()).await, u(7_000_000));
}

#[tokio::test]
async fn it_skips_what_the_taker_may_not_fill_and_a_late_transaction_reverts() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    for version in VERSIONS {
        let cheap = || ask(&chain, version, maker(), 1_000, 10);
        let soon = U256::from(chain.head().await.timestamp.max(now_seconds()) + 55);
        let orders = [
            Order {
                taker: taker(),
                ..ask(&chain, version, maker(), 1_000, 1_000)
            },
            ask(&chain, version, trader(1), 1_000, 2_000),
            Order {
                taker: trader(2),
                ..cheap()
            },
            Order {
                sender: trader(2),
                ..cheap()
            },
            Order {
                expiration: soon,
                ..cheap()
            },
            Order {
                maker: taker(),
                ..cheap()
            },
        ];
        let orders = admitted(&relayer, orders).await;
        let quote = relayer
            .quote(&orders[0], "sellAmount=3000&expiryMarginSeconds=60")
            .await;
        assert_eq!(
            quote.fills(),
            [(orders[0].hash(), 1_000), (orders[1].hash(), 2_000)]
        );
        let single = relayer
            .quote(&orders[0], "sellAmount=1000&expiryMarginSeconds=60")
            .await;
        chain.fill(&orders[0], 1).await;
        for late in [quote, single] {
            assert!(
                chain
                    .send_quote(&late, 0)
                    .await
                    .unwrap_err()
                    .contains("reverted")
            );
        }
    }
}

#[tokio::test]
async fn amounts_that_the_exchange_refuses_are_passed_over() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let [order] = admitted(&relayer, [ask(&chain, Version::V2, maker(), 1_000, 1_500)]).await;
    assert!(!chain.settles(&order, 500).await);
    let quote = relayer.quote(&order, "buyAmount=333").await;
    assert!(quote.is_complete);
    expect_settled(&chain, &order, &quote, 501, 334).await;

    chain.mint_erc721(maker(), 1).await;
    let collectible = |buys| Order {
        maker_asset: erc721(chain.contracts.erc721, 1),
        ..ask(&chain, Version::V3, maker(), 1, buys)
    };
    let orders = admitted(&relayer, [collectible(700), collectible(800)]).await;
    assert_eq!(
        relayer.quote(&orders[0], "sellAmount=699").await.fills(),
        []
    );
    let quote = relayer.quote(&orders[0], "sellAmount=5000").await;
    assert_eq!(quote.fills(), [(orders[0].hash(), 700)]);
    chain.send_quote(&quote, 0).await.unwrap();
}

#[tokio::test]
async fn one_transaction_takes_the_best_exchange_and_at_most_100_orders() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let old = chain.contracts.exchange_20;
    let on_old = |buys| Order {
        exchange: old,
        ..ask(&chain, Version::V2, maker(), 1_000, buys)
    };
    let orders = admitted(
        &relayer,
        [
            on_old(1_000),
            ask(&chain, Version::V2, maker(), 3_000, 6_000),
            on_old(2_500),
        ],
    )
    .await;
    for (amount, exchange) in [
        (1_000, old),
        (2_000, old),
        (3_000, chain.contracts.exchange),
    ] {
        let quote = relayer
            .quote(&orders[0], &format!("buyAmount={amount}"))
            .await;
        assert_eq!(
            (quote.is_complete, &quote.rest["transaction"]["to"]),
            (true, &json!(exchange)),
            "{amount}"
        );
    }

    let many = Vec::from_iter((0..700).map(|index| {
        Order {
            taker: [trader(2), Address::ZERO][index / 590],
            ..ask(&chain, Version::V4, maker(), 10, 10 + index as u128 / 590)
        }
        .signed()
    }));
    relayer.admit_all(&many).await;
    relayer.settled().await;
    let quote = relayer.quote(&many[0], "buyAmount=5000").await;
    assert!(!quote.is_complete);
    expect_settled(&chain, &many[0], &quote, 1_100, 1_000).await;
}

#[tokio::test]
async fn the_value_covers_the_protocol_fee() {
    let chain = Chain::start().await;
    let exchange = chain.deploy_v4(70_000).await;
    chain
        .approve(chain.contracts.token_a, maker(), exchange, U256::MAX)
        .await;
    chain
        .approve(chain.contracts.token_b, taker(), exchange, U256::MAX)
        .await;
    let proxy = Proxy::start(&chain).await;
    proxy.inject(|method, _| (method == "eth_gasPrice").then(|| Fault::Result(json!("0x5"))));
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network(&format!("v4_exchanges = ['{exchange}']"))
        .start()
        .await;
    let orders = admitted(
        &relayer,
        [(); 3].map(|()| Order {
            exchange,
            ..ask(&chain, Version::V4, maker(), 100, 100)
        }),
    )
    .await;

    let quote = relayer.quote(&orders[0], "sellAmount=200&gasPrice=3").await;
    assert_eq!(quote.rest["transaction"]["value"], "420000");
    assert!(chain.send_quote(&quote, 4).await.is_err());
    chain.send_quote(&quote, 3).await.unwrap();
    relayer.settled().await;
    let quote = relayer.quote(&orders[0], "sellAmount=100").await;
    assert_eq!(
        quote.rest["protocolFee"],
        json!({ "multiplier": "70000", "maxGasPrice": "10" })
    );
    chain.send_quote(&quote, 7).await.unwrap();
    let paid = chain
        .rpc("eth_getBalance", json!([exchange, "latest"]))
        .await;
    assert_eq!(paid, "0x0", "what is not needed goes back");
}

#[tokio::test]
async fn a_bad_request_names_its_field() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    for (amounts, refusal) in [
        ("", ("sellAmount", 1000)),
        ("sellAmount=1&buyAmount=1", ("sellAmount", 1006)),
        ("buyAmount=0", ("buyAmount", 1004)),
        ("sellAmount=1.5", ("sellAmount", 1001)),
    ] {
        assert_eq!(
            relayer
                .get(&quote_path(&order, amounts))
                .await
                .expect(400)
                .refusals(),
            [refusal]
        );
    }
    relayer.admit(&order).await;
    for target in ["sellAmount", "buyAmount"] {
        assert_eq!(
            relayer
                .quote(&order, &format!("{target}={}", U256::MAX))
                .await
                .buy_amount,
            u(1_000)
        );
    }
}
