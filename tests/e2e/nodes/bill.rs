//! What the relayer does not ask a node. The simulation counts the requests that depend on a chain's pace.

use std::time::Instant;

use serde_json::json;

use super::Scene;
use crate::harness::*;

/// A relayer that only its socket can wake, behind a proxy, with one order.
async fn woken_by(chain: &Chain, socket: &Chain) -> (Proxy, Relayer) {
    let proxy = Proxy::start(chain).await;
    let settings = Relayer::on(chain).rpc_urls(&[&proxy.url, &socket.ws_url()]);
    let relayer = settings
        .network("poll_interval_ms = 3600000\nsweep_reads = 0")
        .start()
        .await;
    relayer.admit(&chain.order(maker())).await;
    (proxy, relayer)
}

#[tokio::test]
async fn an_empty_book_asks_for_heads_alone() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain)
        .without_network_keys(&["poll_interval_ms"])
        .rpc_urls(&[&proxy.url])
        .start()
        .await;
    proxy.take_traffic();
    for _ in 0..3 {
        chain
            .transfer(chain.contracts.token_a, maker(), taker(), u(1))
            .await;
        relayer.settled().await;
    }
    assert_eq!(
        Vec::from_iter(proxy.take_traffic().methods.keys()),
        ["eth_getBlockByNumber"]
    );
}

#[tokio::test]
async fn a_pushed_header_is_the_head() {
    let chain = Chain::start().await;
    let (proxy, relayer) = woken_by(&chain, &chain).await;
    // A poll must find one of the socket's heads before the socket is trusted.
    eventually("a block that costs only its logs", async || {
        proxy.take_traffic();
        chain.mine(1).await;
        relayer.settled().await;
        proxy.take_traffic().requests() == 1
    })
    .await;
    for _ in 0..3 {
        chain.mine(1).await;
        relayer.settled().await;
    }
    assert_eq!(
        Vec::from_iter(proxy.take_traffic().methods),
        [("eth_getLogs".to_owned(), 3)]
    );
}

#[tokio::test]
async fn a_socket_of_another_chain_only_wakes_the_poll() {
    let chain = Chain::start().await;
    let other = Chain::start_with(51, &[]).await;
    other.mine(5).await;
    let (_proxy, relayer) = woken_by(&chain, &other).await;
    for _ in 0..2 {
        chain.mine(1).await;
        let head = chain.head().await.hash.to_string();
        eventually("the own chain's head", async || {
            other.mine(1).await;
            relayer.status().await["block"]["hash"] == head
        })
        .await;
    }
    assert_eq!(relayer.metric("sra_watcher_errors_total", &[]).await, 0.0);
    assert_eq!(relayer.metric("sra_reorgs_total", &[]).await, 0.0);
}

#[tokio::test]
async fn within_a_daily_budget_the_relayer_slows_down_stays_ready_and_says_how_stale_it_is() {
    const REQUESTS_OF_A_START: f64 = 48.0;
    const REQUESTS_OF_A_STEP: f64 = 4.0;
    let started = Instant::now();
    let scene = Scene::start("rpc_requests_per_day = 20000\nstale_after_ms = 1500").await;
    let Scene { relayer, order, .. } = &scene;
    eventually("staleness", async || {
        relayer
            .order(order)
            .await
            .header("x-stale-seconds")
            .parse::<u64>()
            .unwrap()
            >= 3
    })
    .await;
    relayer.get("/readyz").await.expect(200);
    assert!(relayer.stderr().contains("rpc_requests_per_day"));

    scene.chain.fill(order, 100).await;
    scene.expect_agreement().await;
    let earned = 20_000.0 * started.elapsed().as_secs_f64() / 86_400.0;
    let sent = scene.proxy.take_traffic().requests() as f64;
    assert!(
        sent <= REQUESTS_OF_A_START + earned + REQUESTS_OF_A_STEP,
        "{sent} requests"
    );
}

#[tokio::test]
async fn node_check_prints_the_requests_a_day_for_this_chain_and_book() {
    let scene = Scene::start("").await;
    scene.add_crowd(100).await;
    scene.chain.rpc("anvil_mine", json!([20, 12])).await;
    let check = async |relayer: &Relayer| {
        let output = relayer.run(&["node", "check"]).await;
        assert!(output.status.success(), "{output:?}");
        output
            .stdout
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    let expect = |text: &str, parts: &[&str]| {
        assert!(parts.iter().all(|part| text.contains(part)), "{text}")
    };

    // The relayer is running, and polls every 50 ms. Reading its Exchanges takes a head 288 times a day.
    let text = check(&scene.relayer).await;
    expect(
        &text,
        &[
            "a block every 12.00 s and the log's 101 orders",
            "eth_getBlockByNumber 1728288",
            "eth_getLogs 7200",
        ],
    );

    let defaults = scene
        .relayer
        .reconfigure()
        .without_network_keys(&["poll_interval_ms", "sweep_reads"]);
    let relayer = defaults.network("rpc_requests_per_day = 10000").build();
    expect(
        &check(&relayer).await,
        &["eth_getBlockByNumber 8928", "will slow down to 10000"],
    );

    let relayer = Relayer::on(&scene.chain).without_network_keys(&["poll_interval_ms"]);
    let relayer = relayer
        .rpc_urls(&[&scene.chain.url, &scene.chain.ws_url()])
        .build();
    expect(
        &check(&relayer).await,
        &[
            "no log was found",
            "eth_getBlockByNumber 288",
            "pushed heads 7200",
        ],
    );
}
