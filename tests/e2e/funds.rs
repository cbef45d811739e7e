//! The fillable amount follows the maker's funds. Every difference from DevUtils is settled by a real fill.

mod assets;
mod fees;
mod odd_tokens;

use serde_json::json;
use sra_protocol::{Order, State, U256};

use crate::harness::{Chain, OrderExt, Relayer, erc20, eventually_eq, maker, taker, trader, u};

async fn start() -> (Chain, Relayer) {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    (chain, relayer)
}

/// Asserts the fillable amount of an open order, and that the order is listed only if that is more than zero.
async fn expect_fillable(relayer: &Relayer, order: &Order, amount: u128) {
    relayer.settled().await;
    let status = relayer.order_status(order).await;
    let state = if amount == 0 {
        State::Unfunded
    } else {
        State::Fillable
    };
    assert_eq!((status.state, status.fillable), (state, u(amount)));
    assert_eq!(
        relayer.listed("/v2/orders").await.contains(&order.hash()),
        amount > 0
    );
}

/// Asserts the order's state and amount, and that DevUtils agrees.
async fn expect_agreed(chain: &Chain, relayer: &Relayer, order: &Order, amount: u128) {
    expect_fillable(relayer, order, amount).await;
    assert_eq!(
        relayer.order_status(order).await,
        chain.order_status(order).await
    );
}

#[tokio::test]
async fn an_order_leaves_and_returns_with_its_balance_and_allowance() {
    let (chain, relayer) = start().await;
    let token = chain.contracts.token_a;
    let proxy = chain.contracts.erc20_proxy;
    let order = Order {
        taker_amount: u(3000),
        ..chain.order(maker())
    }
    .signed();
    relayer.admit(&order).await;

    for (balance, fillable) in [(400, 1200), (0, 0), (5000, 3000)] {
        chain.set_balance(token, maker(), balance).await;
        expect_agreed(&chain, &relayer, &order, fillable).await;
    }
    for (allowance, fillable) in [(1, 3), (0, 0), (1000, 3000)] {
        chain.approve(token, maker(), proxy, u(allowance)).await;
        expect_agreed(&chain, &relayer, &order, fillable).await;
    }
}

#[tokio::test]
async fn a_v1_order_follows_the_allowance_of_its_own_proxy() {
    let (chain, relayer) = start().await;
    let v1 = chain.order_v1(maker());
    let v2 = chain.order(maker());
    relayer.admit(&v1).await;
    relayer.admit(&v2).await;

    for (allowance, status) in [(0, 404), (1, 200)] {
        chain
            .approve(
                chain.contracts.token_a,
                maker(),
                chain.contracts.v1_proxy,
                u(allowance),
            )
            .await;
        expect_agreed(&chain, &relayer, &v2, 1000).await;
        relayer.order(&v1).await.expect(status);
    }
}

#[tokio::test]
async fn a_partly_funded_order_is_admitted_and_an_unfunded_one_refused() {
    let (chain, relayer) = start().await;
    let v1 = chain.order_v1(maker());
    let v2 = chain.order(maker());
    chain.set_balance(chain.contracts.token_a, maker(), 0).await;
    for order in [&v1, &v2] {
        relayer.submit(order).await.expect(400);
    }

    chain.set_balance(chain.contracts.token_a, maker(), 1).await;
    for order in [&v1, &v2] {
        relayer.admit(order).await;
    }
    expect_agreed(&chain, &relayer, &v2, 1).await;
}

#[tokio::test]
async fn a_just_funded_order_is_admitted_before_the_watcher_sees_the_block() {
    let chain = Chain::start().await;
    chain.set_balance(chain.contracts.token_a, maker(), 0).await;
    let relayer = Relayer::on(&chain)
        .network("poll_interval_ms = 60000\nstale_after_ms = 600000")
        .start()
        .await;
    let order = chain.order(maker());
    relayer.submit(&order).await.expect(400);

    chain
        .set_balance(chain.contracts.token_a, maker(), 1000)
        .await;
    relayer.admit(&order).await;
    expect_agreed(&chain, &relayer, &order, 1000).await;
}

#[tokio::test]
async fn small_orders_are_not_refused_over_rounding() {
    let (chain, relayer) = start().await;
    for (maker_amount, taker_amount) in [(1, 1), (1, 10u128.pow(18)), (3, 7), (10u128.pow(18), 1)] {
        let order = Order {
            maker_amount: u(maker_amount),
            taker_amount: u(taker_amount),
            ..chain.order(maker())
        }
        .signed();
        relayer.admit(&order).await;
        expect_agreed(&chain, &relayer, &order, taker_amount).await;
        chain.fill(&order, taker_amount).await;
    }
}

#[tokio::test]
async fn an_amount_whose_product_would_pass_256_bits_is_not_stated() {
    let (chain, relayer) = start().await;
    let order = Order {
        maker_amount: U256::MAX,
        taker_amount: U256::MAX,
        ..chain.order(maker())
    }
    .signed();
    relayer.admit(&order).await;
    expect_fillable(&relayer, &order, 1).await;
    assert_eq!(
        [
            chain.settles(&order, 1).await,
            chain.settles(&order, 2).await
        ],
        [true, false]
    );
}

#[tokio::test]
async fn wrapping_and_unwrapping_ether_moves_funds_without_a_transfer_log() {
    let (chain, relayer) = start().await;
    let weth = chain.contracts.weth;
    let order = Order {
        maker_asset: erc20(weth),
        ..chain.order(maker())
    }
    .signed();
    relayer.admit(&order).await;

    chain
        .send(
            maker(),
            weth,
            "withdraw(uint256)",
            json!([chain.balance(weth, maker()).await]),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 0).await;
    chain.wrap_ether(maker(), 250).await;
    expect_agreed(&chain, &relayer, &order, 250).await;
}

#[tokio::test]
async fn a_fill_of_an_unknown_order_lowers_the_allowance_without_an_approval_log() {
    let (chain, relayer) = start().await;
    chain
        .approve(
            chain.contracts.token_a,
            maker(),
            chain.contracts.erc20_proxy,
            u(1200),
        )
        .await;
    let posted = chain.order(maker());
    let elsewhere = chain.order(maker());
    relayer.admit(&posted).await;

    chain.fill(&elsewhere, 900).await;
    expect_agreed(&chain, &relayer, &posted, 300).await;
}

#[tokio::test]
async fn a_reorg_brings_funds_back() {
    let (chain, relayer) = start().await;
    let token = chain.contracts.token_a;
    let order = chain.order(maker());
    relayer.admit(&order).await;
    chain
        .transfer(token, maker(), taker(), chain.balance(token, maker()).await)
        .await;
    expect_agreed(&chain, &relayer, &order, 0).await;

    chain.reorg(1).await;
    expect_agreed(&chain, &relayer, &order, 1000).await;
}

#[tokio::test]
async fn the_sweep_corrects_and_counts_a_balance_that_changed_without_a_log() {
    let chain = Chain::start().await;
    // A budget below the number of readings makes the sweep go round in several steps.
    let relayer = Relayer::on(&chain)
        .network("sweep_interval_ms = 20\nsweep_reads = 4")
        .start()
        .await;
    let orders = [0, 1, 2, 3].map(|index| chain.order(trader(index)));
    for order in &orders {
        relayer.admit(order).await;
    }
    assert_eq!(
        relayer.metric("sra_sweep_corrections_total", &[]).await,
        0.0
    );

    for order in &orders {
        chain
            .set_balance_silently(chain.contracts.token_a, order.maker, 123)
            .await;
    }
    for order in &orders {
        eventually_eq("the correction", u(123), async || {
            relayer.order_status(order).await.fillable
        })
        .await;
    }
    eventually_eq("the count", 4.0, async || {
        relayer.metric("sra_sweep_corrections_total", &[]).await
    })
    .await;

    let mut relayer = relayer.reconfigure().network("sweep_reads = 0").build();
    relayer.lose_store();
    relayer.restart().await;
    expect_agreed(&chain, &relayer, &orders[0], 123).await;
}
