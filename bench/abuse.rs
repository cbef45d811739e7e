//! An honest maker and taker, alone and then beside every kind of costly client, with the default limits.

pub mod clients;

use std::{
    process::Command,
    time::{Duration, Instant},
};

use clients::Plan;
use serde_json::{Value, json};
use sra_protocol::{Order, U256};
use tempfile::NamedTempFile;
use tokio::time::sleep;

use crate::{
    harness::{LogKind, OrderExt, Process, Relayer, Reply, abuse::client_at, eventually, trader},
    load::Times,
    market::{MAKERS, Market},
    seeding::seed,
    tap::Tap,
    usage::memory_mb,
};

const PHASE: Duration = Duration::from_secs(60);
const NODE_LATENCY: Duration = Duration::from_millis(50);
const ORDERS_OF_FLAPPING_MAKER: usize = 30_000;
/// With the flapping maker's, as many as `sort` takes.
const ORDERS_OF_OTHERS: usize = 15_000;

pub async fn measure() {
    println!("\n# Costly clients");
    let market = Market::open().await;
    let chain = &market.chain;
    let flapper = market.makers[MAKERS];
    let tap = Tap::start_with_latency(&chain.url, NODE_LATENCY).await;
    let settings = market
        .relayer(LogKind::Embedded)
        .await
        .rpc_urls(&[&tap.url]);
    let mut relayer = settings
        .config("rate_limit.requests_per_hour = 36000")
        .start()
        .await;
    let mut orders = market.orders(ORDERS_OF_OTHERS);
    orders.extend((0..ORDERS_OF_FLAPPING_MAKER).map(|_| market.unsigned(flapper, false).signed()));
    seed(&mut relayer, &orders).await;
    relayer.restart().await;

    let quiet = honest_times(&relayer, &market, &orders[..300]).await;
    let quiet_mb = memory_mb(relayer.process().id(), "VmRSS");
    let batch =
        |order: &dyn Fn() -> Order| Value::from_iter((0..250).map(|_| order().wire())).to_string();
    let plan = Plan {
        address: relayer.address().into(),
        old_token: relayer.status().await["syncToken"].as_str().unwrap().into(),
        conditions: Vec::from_iter((0..4).map(|_| batch(&|| chain.large_condition(trader(5_000))))),
        signatures: batch(&|| chain.large_bad_signature(trader(5_001))),
        order: market
            .unsigned(market.makers[0], false)
            .signed()
            .wire()
            .to_string(),
    };
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, json!(plan).to_string()).unwrap();
    // Real ones would have machines of their own, so these get only the time that nothing else wants.
    let own_binary = std::env::current_exe().unwrap();
    let mut abuser = Process::spawn(
        Command::new("nice")
            .arg("-n19")
            .arg(own_binary)
            .arg("--abuser")
            .arg(file.path()),
    );
    eventually("the costly clients", async || {
        abuser.stdout().contains("started")
    })
    .await;
    let pid = relayer.process().id();
    let mut peak_mb = 0f64;
    let flap = async {
        for allowance in [U256::ZERO, U256::MAX].into_iter().cycle() {
            chain
                .approve(
                    chain.contracts.token_a,
                    flapper,
                    chain.contracts.erc20_proxy,
                    allowance,
                )
                .await;
            for _ in 0..8 {
                peak_mb = peak_mb.max(memory_mb(pid, "VmRSS"));
                sleep(Duration::from_secs(1)).await;
            }
        }
    };
    let loud = tokio::select! {
        times = honest_times(&relayer, &market, &orders[300..600]) => times,
        () = flap => unreachable!(),
    };
    assert!(abuser.is_running(), "{}", abuser.stderr());
    for (name, (quiet, loud)) in ["a post", "a page", "a fill showing"]
        .into_iter()
        .zip(quiet.iter().zip(&loud))
    {
        let [quiet_p99, loud_p99] = [quiet, loud].map(|times| times.ms(0.99));
        println!(
            "{name}: p99 {quiet_p99:.1} ms quiet, {loud_p99:.1} ms beside them ({:.1} times); medians {:.1} and {:.1} ms",
            loud_p99 / quiet_p99,
            quiet.ms(0.5),
            loud.ms(0.5)
        );
    }
    println!("resident: {quiet_mb:.0} MB quiet, at most {peak_mb:.0} MB beside them");
    let kept = Reply::of(
        client_at(2).get(relayer.url(&format!("/v2/order_events?syncToken={}", plan.old_token))),
    )
    .await;
    println!(
        "a token from before gets {}; {}",
        kept.status,
        abuser.stdout().lines().last().unwrap_or("")
    );
}

/// Of posts, of pages, and from mining a fill until its order shows it.
async fn honest_times(relayer: &Relayer, market: &Market, to_fill: &[Order]) -> [Times; 3] {
    let client = client_at(2);
    let started = Instant::now();
    let base = &to_fill[0].maker_asset;
    let quote = &to_fill[0].taker_asset;
    let book = relayer.url(&format!(
        "/v2/orderbook?baseAssetData={base}&quoteAssetData={quote}"
    ));
    let send = async |request, status| {
        let sent = Instant::now();
        let response = reqwest::RequestBuilder::send(request).await.unwrap();
        assert_eq!(response.status().as_u16(), status);
        response.bytes().await.unwrap();
        sent.elapsed()
    };
    let post = async || {
        let order = market.unsigned(market.makers[1], false).signed().wire();
        send(client.post(relayer.url("/v2/order")).json(&order), 201).await
    };
    let mut to_fill = to_fill.iter();
    let fill = async || {
        let order = to_fill.next().unwrap();
        let url = relayer.url(&format!("/v2/order/{}", order.hash()));
        market.chain.fill(order, 10u128.pow(15)).await;
        let mined = Instant::now();
        while Reply::of(client.get(&url)).await.json["metaData"]["takerAssetFilledAmount"] == "0" {
            sleep(Duration::from_millis(10)).await;
        }
        mined.elapsed()
    };
    let page = async || send(client.get(&book).header("accept-encoding", "gzip"), 200).await;
    tokio::join!(
        repeat(started, 20, post),
        repeat(started, 20, page),
        repeat(started, 100, fill)
    )
    .into()
}

async fn repeat(started: Instant, pause_ms: u64, mut work: impl AsyncFnMut() -> Duration) -> Times {
    let mut times = Times::default();
    while started.elapsed() < PHASE {
        times.0.push(work().await);
        sleep(Duration::from_millis(fastrand::u64(..2 * pause_ms))).await;
    }
    times
}
