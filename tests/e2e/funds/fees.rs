//! The maker fee, which is paid in ZRX.

use sra_protocol::{Address, Order, State};

use super::{expect_agreed, expect_fillable, start};
use crate::harness::{OrderExt, erc20, maker, trader, u};

fn with_fee(order: Order) -> Order {
    Order {
        maker_fee: u(100),
        fee_recipient: trader(5),
        ..order
    }
    .signed()
}

#[tokio::test]
async fn the_fee_balance_and_allowance_cap_the_order() {
    let (chain, relayer) = start().await;
    let order = with_fee(chain.order(maker()));
    relayer.admit(&order).await;

    for (balance, fillable) in [(25, 250), (0, 0), (100, 1000)] {
        chain
            .set_balance(chain.contracts.zrx, maker(), balance)
            .await;
        expect_agreed(&chain, &relayer, &order, fillable).await;
    }
    chain
        .approve(
            chain.contracts.zrx,
            maker(),
            chain.contracts.erc20_proxy,
            u(10),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 100).await;
}

#[tokio::test]
async fn zrx_sold_shares_one_balance_with_the_fee() {
    let (chain, relayer) = start().await;
    let order = with_fee(Order {
        maker_asset: erc20(chain.contracts.zrx),
        ..chain.order(maker())
    });
    chain.set_balance(chain.contracts.zrx, maker(), 550).await;
    relayer.admit(&order).await;
    expect_agreed(&chain, &relayer, &order, 500).await;

    chain.try_fill(&order, 510).await.unwrap_err();
    chain.fill(&order, 500).await;
    expect_agreed(&chain, &relayer, &order, 0).await;
}

#[tokio::test]
async fn unlike_devutils_zrx_bought_pays_the_fee() {
    let (chain, relayer) = start().await;
    for order in [chain.order(maker()), chain.order_v1(maker())] {
        let order = with_fee(Order {
            taker_asset: erc20(chain.contracts.zrx),
            ..order
        });
        chain.set_balance(chain.contracts.zrx, maker(), 0).await;
        assert_eq!(chain.order_status(&order).await.state, State::Unfunded);

        relayer.admit(&order).await;
        chain.fill(&order, 1000).await;
        assert_eq!(chain.order_status(&order).await.state, State::FullyFilled);
    }
}

#[tokio::test]
async fn zrx_bought_does_not_raise_the_allowance_for_the_fee() {
    let (chain, relayer) = start().await;
    let order = with_fee(Order {
        taker_asset: erc20(chain.contracts.zrx),
        ..chain.order(maker())
    });
    chain.set_balance(chain.contracts.zrx, maker(), 0).await;
    relayer.admit(&order).await;
    expect_fillable(&relayer, &order, 1000).await;

    chain
        .approve(
            chain.contracts.zrx,
            maker(),
            chain.contracts.erc20_proxy,
            u(40),
        )
        .await;
    expect_fillable(&relayer, &order, 400).await;
    chain.try_fill(&order, 410).await.unwrap_err();
    chain.fill(&order, 400).await;
}

#[tokio::test]
async fn unlike_devutils_a_fee_to_the_maker_itself_needs_no_funds() {
    let (chain, relayer) = start().await;
    let order = Order {
        fee_recipient: maker(),
        ..with_fee(chain.order(maker()))
    }
    .signed();
    chain.set_balance(chain.contracts.zrx, maker(), 0).await;
    assert_eq!(chain.order_status(&order).await.state, State::Unfunded);

    relayer.admit(&order).await;
    expect_fillable(&relayer, &order, 1000).await;
    chain.fill(&order, 1000).await;
}

#[tokio::test]
async fn only_v1_waives_a_fee_that_has_no_recipient() {
    let (chain, relayer) = start().await;
    let [v1, v2] = [chain.order_v1(maker()), chain.order(maker())].map(|order| {
        Order {
            fee_recipient: Address::ZERO,
            ..with_fee(order)
        }
        .signed()
    });
    chain.set_balance(chain.contracts.zrx, maker(), 0).await;

    relayer.submit(&v2).await.expect(400);
    chain.try_fill(&v2, 1000).await.unwrap_err();
    relayer.admit(&v1).await;
    chain.fill(&v1, 1000).await;
    assert_eq!(chain.order_status(&v1).await.state, State::FullyFilled);
}
