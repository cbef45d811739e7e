//! How the watcher keeps up: quick chains, gaps, long readings and busy blocks.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_protocol::Order;

use crate::{
    harness::{
        Chain, Fault, LogKind, OrderExt, Proxy, Relayer, erc20, eventually, log_range, maker,
        taker, trader, u,
    },
    market::Market,
    seeding::seed,
    usage::cpu_seconds,
};

const POLL_EACH_SECOND: &str = "poll_interval_ms = 1000";
const STATES: u64 = 128;

pub async fn measure(sizes: &[usize]) {
    println!("\n# Following the chain");
    quick_chain().await;
    restart(10_000, 0).await;
    for count in sizes {
        restart(*count, 25).await;
    }
    long_reading().await;
    days_gap().await;
    busy_blocks().await;
}

async fn tip(relayer: &Relayer) -> u64 {
    relayer.status().await["block"]["number"].as_u64().unwrap()
}

async fn start_behind_proxy(network: &str) -> (Chain, Proxy, Relayer, Order) {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let order = chain.order(maker());
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network(POLL_EACH_SECOND)
        .network(network)
        .start()
        .await;
    relayer.admit(&order).await;
    (chain, proxy, relayer, order)
}

/// Every block moves the maker's funds.
async fn quick_chain() {
    let (chain, proxy, relayer, _) = start_behind_proxy("").await;
    proxy.set_latency(Duration::from_millis(250));
    let mut ticks = tokio::time::interval(Duration::from_millis(250));
    let mut lags = Vec::new();
    let offset_before = relayer.status().await["logOffset"].as_u64().unwrap();
    proxy.take_traffic();
    for _ in 0..240 {
        ticks.tick().await;
        chain
            .transfer(chain.contracts.token_a, maker(), taker(), u(1))
            .await;
        lags.push(chain.head().await.number - tip(&relayer).await);
    }
    let steps = relayer.status().await["logOffset"].as_u64().unwrap() - offset_before;
    println!(
        "4 blocks a second, 250 ms away: {} blocks behind at most, {:.1} on average; {:.1} requests a step of {:.1} blocks",
        lags.iter().max().unwrap(),
        lags.iter().sum::<u64>() as f64 / lags.len() as f64,
        proxy.take_traffic().requests() as f64 / steps as f64,
        lags.len() as f64 / steps as f64
    );
}

async fn seeded(count: usize, requests_per_second: u32) -> (Market, Proxy, Relayer, Vec<Order>) {
    let market = Market::open().await;
    let proxy = Proxy::start(&market.chain).await;
    let orders = market.orders(count);
    let settings = market
        .relayer(LogKind::Embedded)
        .await
        .rpc_urls(&[&proxy.url]);
    let mut relayer = settings
        .network(&format!("rpc_requests_per_second = {requests_per_second}"))
        .start()
        .await;
    seed(&mut relayer, &orders).await;
    relayer.restart().await;
    relayer.terminate().await;
    (market, proxy, relayer, orders)
}

async fn restart(count: usize, requests_per_second: u32) {
    let (market, proxy, mut relayer, orders) = seeded(count, requests_per_second).await;
    market.chain.mine(150).await;
    market.chain.fill(&orders[0], 10u128.pow(15)).await;
    market.chain.mine(149).await;
    proxy.take_traffic();
    let started = Instant::now();
    relayer.restart().await;
    let seconds = started.elapsed().as_secs_f64();
    let traffic = proxy.take_traffic();
    assert_eq!(
        relayer.order_status(&orders[0]).await.filled,
        u(10u128.pow(15))
    );
    println!(
        "a restart after 300 blocks, {count} orders, budget {requests_per_second}/s: level in {seconds:.1} s, {} requests of {:.0} kB in all",
        traffic.requests(),
        traffic.request_bytes as f64 / 1e3
    );
}

/// The gap's logs are pruned, so everything is read, while fills go on.
async fn long_reading() {
    let (market, proxy, mut relayer, orders) = seeded(100_000, 12).await;
    let chain = &market.chain;
    chain.mine(300).await;
    let first_kept = chain.head().await.number;
    let heights = Arc::new(Mutex::new((
        HashMap::from([(json!(chain.head().await.hash), first_kept)]),
        first_kept,
    )));
    let known = heights.clone();
    proxy.inject(move |method, params: &Value| {
        let (heights, head) = &*known.lock();
        let is_gone = heights
            .get(&params[1]["blockHash"])
            .is_some_and(|height| height + STATES < *head);
        let is_pruned = log_range(method, params).is_some_and(|(from, _)| from < first_kept);
        Fault::error(-32000, "historical state is not available")
            .filter(|_| is_gone)
            .or(Fault::error(4444, "pruned history").filter(|_| is_pruned))
    });
    relayer.spawn();
    relayer.wait_for("/v2/orders").await;
    let old_tip = tip(&relayer).await;
    let mut ticks = tokio::time::interval(Duration::from_millis(25));
    let mut filled_at = HashMap::new();
    let started = Instant::now();
    let mut filled = 0;
    while tip(&relayer).await == old_tip {
        ticks.tick().await;
        if fastrand::u8(..20) == 0 {
            chain.fill(&orders[0], 10u128.pow(12)).await;
            filled += 10u128.pow(12);
        } else {
            chain.mine(1).await;
        }
        let head = chain.head().await;
        filled_at.insert(head.hash.to_string(), u(filled));
        let (heights, newest) = &mut *heights.lock();
        (_, *newest) = (heights.insert(json!(head.hash), head.number), head.number);
    }
    let reply = relayer.order(&orders[0]).await;
    assert_eq!(
        Relayer::order_status_in(&reply.json["metaData"]).filled,
        filled_at[reply.header("x-block-hash")]
    );
    let blocks = filled_at.len() as f64;
    println!(
        "a full reading of 100000 orders: {:.0} s and {blocks} blocks, {:.1} times the node's states; true at its block",
        started.elapsed().as_secs_f64(),
        blocks / STATES as f64
    );
}

async fn days_gap() {
    let (chain, proxy, mut relayer, order) = start_behind_proxy("").await;
    relayer.kill();
    for _ in 0..7 {
        chain.mine(1_000).await;
    }
    chain.fill(&order, 100).await;
    chain.mine(199).await;
    proxy.inject(Fault::ten_blocks_of_logs);
    proxy.set_latency(Duration::from_millis(50));
    proxy.take_traffic();
    let started = Instant::now();
    relayer.restart().await;
    assert_eq!(relayer.order_status(&order).await.filled, u(100));
    let right_after = started.elapsed().as_secs_f64();
    let requests = proxy.take_traffic().requests();
    eventually("the history", async || {
        relayer.fills_in_history(&order).await == 1
    })
    .await;
    println!(
        "a gap of 7200 blocks at 10 a request, 50 ms away: amounts right after {right_after:.1} s and {requests} requests, the history after {:.0} s",
        started.elapsed().as_secs_f64()
    );
}

/// Transfers of a token that 1,000 makers sell, among other accounts.
async fn busy_blocks() {
    const BLOCKS: usize = 40;
    let (chain, proxy, mut relayer, _) =
        start_behind_proxy("poll_interval_ms = 100\nsweep_reads = 0").await;
    let makers = Vec::from_iter((100..1_100).map(trader));
    let token = chain.crowd_token(&makers).await;
    let order = |maker| Order {
        maker_asset: erc20(token),
        ..chain.unsigned_order(maker)
    };
    relayer
        .admit_all(&Vec::from_iter(
            makers.into_iter().map(|maker| order(maker).signed()),
        ))
        .await;
    relayer.settled().await;
    proxy.take_traffic();
    let cpu_before = cpu_seconds(relayer.process().id());
    for _ in 0..BLOCKS {
        chain
            .send(taker(), token, "bustle(uint256)", json!([2_000]))
            .await;
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
    relayer.settled().await;
    let cpu = cpu_seconds(relayer.process().id()) - cpu_before;
    let traffic = proxy.take_traffic();
    println!(
        "a block with 2000 unrelated transfers: {:.0} ms of CPU, {:.0} kB received decompressed, {} readings",
        1e3 * cpu / BLOCKS as f64,
        traffic.response_bytes as f64 / 1e3 / BLOCKS as f64,
        traffic.count("eth_call")
    );
}
