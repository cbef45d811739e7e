//! Every kind of reorg, with the sweep off.

use sra_protocol::{Order, State};

use crate::harness::*;

/// Three orders: one to fill, one to cancel, and one whose maker loses its funds.
async fn start() -> (Chain, Relayer, [Order; 3]) {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let orders = [maker(), maker(), trader(5)].map(|maker| chain.order(maker));
    for order in &orders {
        relayer.admit(order).await;
    }
    (chain, relayer, orders)
}

async fn finish_all(chain: &Chain, relayer: &Relayer, [filled, cancelled, unfunded]: &[Order; 3]) {
    chain.fill(filled, 1000).await;
    chain.cancel(cancelled).await;
    chain
        .set_balance(chain.contracts.token_a, unfunded.maker, 0)
        .await;
    relayer.settled().await;
    assert_eq!(relayer.get("/v2/orders").await.json["total"], 0);
}

async fn expect_all_back(chain: &Chain, relayer: &Relayer, orders: &[Order; 3]) {
    relayer.settled().await;
    for order in orders {
        assert_eq!(
            relayer.order_status(order).await,
            chain.order_status(order).await
        );
    }
    assert_eq!(relayer.get("/v2/orders").await.json["total"], 3);
}

#[tokio::test]
async fn to_the_same_height_a_shorter_and_a_longer_chain() {
    let (chain, relayer, orders) = start().await;
    for new_blocks in [3, 1, 6] {
        let fork = chain.snapshot().await;
        finish_all(&chain, &relayer, &orders).await;
        chain.reorg_to(fork, new_blocks).await;
        expect_all_back(&chain, &relayer, &orders).await;
    }
    assert_eq!(relayer.metric("sra_reorgs_total", &[]).await, 3.0);
    assert_eq!(relayer.metric("sra_reorg_depth_blocks_sum", &[]).await, 9.0);
    let history = relayer
        .get(&format!("/v2/order/{}/events", orders[0].hash()))
        .await
        .json;
    assert_eq!(
        Vec::from_iter(
            history["records"].as_array().unwrap()[1..]
                .iter()
                .map(|record| &record["undone"])
        ),
        [true; 3]
    );
}

#[tokio::test]
async fn twice_in_a_row_and_deeper_the_second_time() {
    let (chain, relayer, orders) = start().await;
    let deep = chain.snapshot().await;
    chain.fill(&orders[0], 100).await;
    let shallow = chain.snapshot().await;
    finish_all(&chain, &relayer, &orders).await;
    chain.revert(shallow).await;
    chain.fill(&orders[0], 50).await;
    chain.revert(deep).await;
    chain.fill(&orders[0], 7).await;
    expect_all_back(&chain, &relayer, &orders).await;
    assert_eq!(relayer.order_status(&orders[0]).await.filled, u(7));
}

#[tokio::test]
async fn while_the_relayer_is_down() {
    let (chain, mut relayer, orders) = start().await;
    for new_blocks in [2, 200] {
        let fork = chain.snapshot().await;
        finish_all(&chain, &relayer, &orders).await;
        relayer.kill();
        chain.reorg_to(fork, new_blocks).await;
        relayer.restart().await;
        expect_all_back(&chain, &relayer, &orders).await;
    }
}

#[tokio::test]
async fn past_the_kept_history_and_after_orders_left_memory() {
    let (chain, relayer, orders) = start().await;
    let fork = chain.snapshot().await;
    finish_all(&chain, &relayer, &orders).await;
    chain.mine(260).await;
    relayer.settled().await;
    chain.advance_time(1_000).await;
    chain.mine(260).await;
    relayer.settled().await;
    chain.advance_time(1_000).await;
    relayer.settled().await;
    let counts = &relayer.status().await["orders"];
    assert_eq!(
        [
            &counts["FULLY_FILLED"],
            &counts["CANCELLED"],
            &counts["UNFUNDED"]
        ],
        [0, 0, 1]
    );
    assert_eq!(
        relayer.order_status(&orders[0]).await.state,
        State::FullyFilled
    );

    chain.revert(fork).await;
    chain.advance_time(3_600).await;
    expect_all_back(&chain, &relayer, &orders).await;
}

#[tokio::test]
async fn during_admission() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let order = chain.order(maker());
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("sweep_reads = 0")
        .start()
        .await;
    let fork = chain.snapshot().await;
    chain.fill(&order, 400).await;
    relayer.settled().await;

    let gate = proxy.hold_next_call();
    tokio::join!(relayer.admit(&order), async {
        proxy.struck(1).await;
        chain.reorg_to(fork, 1).await;
        relayer.settled().await;
        gate.close();
    });
    relayer.settled().await;
    assert_eq!(relayer.order_status(&order).await.remaining, u(1000));
}
