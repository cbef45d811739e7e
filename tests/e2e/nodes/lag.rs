//! A node that is behind never makes the relayer refuse an order, exit, or call its state fresh.

use serde_json::{Value, json};
use sra_protocol::State;

use crate::harness::*;

/// Shows this height as the head.
fn stuck_at(height: u64) -> impl Fn(&str, &Value) -> Option<Fault> {
    move |_, params| {
        (params[0] == "latest").then(|| Fault::Params(json!([format!("{height:#x}"), false])))
    }
}

async fn expect_lag(relayer: &Relayer, chain: &Chain, cause: &str) {
    eventually(cause, async || {
        relayer.get("/readyz").await.text().contains(cause)
    })
    .await;
    assert_ne!(
        relayer
            .get("/v2/orders")
            .await
            .expect(200)
            .header("x-stale-seconds"),
        "0"
    );
    relayer.submit(&chain.order(trader(50))).await.expect(503);
}

#[tokio::test]
async fn the_best_head_is_followed_though_the_first_node_keeps_moving() {
    let chain = Chain::start().await;
    let behind = Proxy::start(&chain).await;
    let order = chain.order(maker());
    let first_height = chain.head().await.number;
    chain.mine(100).await;
    let mut polls = 0;
    behind.inject(move |method, params| {
        polls += u64::from(params[0] == "latest");
        stuck_at(first_height + polls.min(99))(method, params)
    });
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&behind.url, &chain.url])
        .start()
        .await;
    assert_eq!(
        relayer.status().await["block"]["number"],
        first_height + 100
    );
    relayer.admit(&order).await;
    chain.cancel(&order).await;
    relayer.settled().await;
    assert_eq!(relayer.order_status(&order).await.state, State::Cancelled);

    chain.fund(trader(50)).await;
    relayer.admit(&chain.order(trader(50))).await;
}

#[tokio::test]
async fn a_node_without_the_exchange_is_no_reason_to_exit() {
    let chain = Chain::start().await;
    let empty = Chain::start().await;
    for exchange in [empty.contracts.exchange_v1, empty.contracts.exchange] {
        empty.rpc("anvil_setCode", json!([exchange, "0x"])).await;
    }
    empty.mine(1).await;
    chain.mine(10).await;
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&empty.url, &chain.url])
        .start()
        .await;
    let order = chain.order(maker());
    relayer.admit(&order).await;

    // Now it is the only node, and the log knows better.
    let mut relayer = relayer.reconfigure().rpc_urls(&[&empty.url]).build();
    relayer.spawn();
    eventually("the warning", async || {
        relayer
            .stderr()
            .contains("lacks an Exchange that the log knows")
    })
    .await;
    relayer.wait_for("/v2/orders").await;
    assert_eq!(relayer.order_status(&order).await.state, State::Fillable);
    relayer.get("/readyz").await.expect(503);
}

#[tokio::test]
async fn a_lone_node_with_a_head_of_a_minute_ago_is_not_fresh_while_it_says_that_it_syncs() {
    let chain = Chain::start_with(50, &["--timestamp", &(now_seconds() - 60).to_string()]).await;
    let proxy = Proxy::start(&chain).await;
    let mut relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("max_head_age_s = 3600")
        .start()
        .await;
    let says = |progress: Value| {
        proxy.inject(move |method, _| {
            (method == "eth_syncing").then(|| Fault::Result(progress.clone()))
        });
    };
    // geth goes on saying so while it indexes transactions, with a height of 0 if it has synced nothing since its start.
    for highest_block in ["0x1", "0x0"] {
        says(json!({ "currentBlock": "0x1", "highestBlock": "0x500" }));
        expect_lag(&relayer, &chain, "node 1 is syncing").await;
        says(
            json!({ "currentBlock": "0x1", "highestBlock": highest_block, "txIndexRemainingBlocks": "0x1" }),
        );
        relayer.wait_for("/readyz").await;
        relayer.admit(&chain.order(maker())).await;
    }
}

#[tokio::test]
async fn a_lone_node_with_an_old_head_is_not_fresh_unless_it_mines_on_demand() {
    let chain = Chain::start_with(50, &["--timestamp", &(now_seconds() - 3_600).to_string()]).await;
    let proxy = Proxy::start(&chain).await;
    proxy.inject(|method, _| {
        (method == "web3_clientVersion").then(|| Fault::Result(json!("Geth/v1.17.10")))
    });
    let mut relayer = Relayer::on(&chain).rpc_urls(&[&proxy.url]).build();
    relayer.spawn();
    relayer.wait_for("/v2/orders").await;
    expect_lag(&relayer, &chain, "max_head_age_s").await;

    let relayer = relayer
        .reconfigure()
        .network("max_head_age_s = 0")
        .start()
        .await;
    relayer.admit(&chain.order(maker())).await;
    let relayer = relayer
        .reconfigure()
        .rpc_urls(&[&chain.url])
        .network("max_head_age_s = 120")
        .start()
        .await;
    let reply = relayer.admit(&chain.order(maker())).await;
    assert!(reply.header("x-stale-seconds").parse::<u64>().unwrap() > 3_000);

    // Old heads that gain on the clock are being replayed, whatever the node is.
    chain.advance_time(600).await;
    expect_lag(&relayer, &chain, "max_head_age_s").await;
}
