//! `@0x/order-watcher` and the relayer on blocks of the same kind, one after the other. Both poll every 200 ms.

use std::{
    io::{BufRead, BufReader, Write},
    process::Command,
    time::{Duration, Instant},
};

use serde_json::json;
use sra_protocol::Order;
use tokio::sync::mpsc;

use crate::{
    harness::{DEADLINE, LogKind, OrderExt, Process, repository},
    load::Times,
    market::Market,
    sockets::Subscriber,
    tap::Tap,
};

const ORDERS: usize = 1_000;
const FILLS_PER_BLOCK: usize = 10;
const BLOCKS: usize = 15;
/// Time for the calls that follow a block's last update. The random part keeps blocks out of step with the poll.
const PAUSE_MS: std::ops::Range<u64> = 1_000..1_200;

pub async fn compare() {
    for makers in [ORDERS, ORDERS / 10] {
        println!("\n# {ORDERS} orders of {makers} makers, {FILLS_PER_BLOCK} fills a block");
        let market = Market::open().await;
        let orders = Vec::from_iter((0..ORDERS).map(|index| {
            market
                .unsigned(market.makers[index % makers], false)
                .signed()
        }));
        let tap = Tap::start(&market.chain.url).await;
        let (ours, theirs) = orders.split_at(ORDERS / 2);

        let mut relayer = market
            .relayer(LogKind::Embedded)
            .await
            .rpc_urls(&[&tap.url])
            .start()
            .await;
        relayer
            .post("/v2/orders", &orders.iter().map(Order::wire).collect())
            .await
            .expect(207);
        let mut subscriber = Subscriber::open(&relayer).await;
        follow("sra-relayer", &market, &tap, ours, async |_| {
            subscriber.receive(FILLS_PER_BLOCK).await.unwrap()
        })
        .await;
        relayer.kill();

        let (_process, mut lines) = start_peer(&market, &tap, &orders);
        while lines.recv().await.unwrap().0 != "ready" {}
        let all_reported = async |filled: &[Order]| {
            let mut missing = Vec::from_iter(filled.iter().map(|order| order.hash().to_string()));
            loop {
                let (hash, at) = lines.recv().await.unwrap();
                missing.retain(|missing| *missing != hash);
                if missing.is_empty() {
                    return at;
                }
            }
        };
        follow("@0x/order-watcher", &market, &tap, theirs, all_reported).await;
    }
}

async fn follow(
    name: &str,
    market: &Market,
    tap: &Tap,
    orders: &[Order],
    mut all_reported: impl AsyncFnMut(&[Order]) -> Instant,
) {
    let mut delays = Times::default();
    let mut calls = 0;
    tap.take();
    for orders in orders.chunks(FILLS_PER_BLOCK).take(BLOCKS) {
        market.fill_in_one_block(orders).await;
        let mined_at = Instant::now();
        delays.0.push(
            tokio::time::timeout(DEADLINE, all_reported(orders))
                .await
                .unwrap()
                - mined_at,
        );
        tokio::time::sleep(Duration::from_millis(fastrand::u64(PAUSE_MS))).await;
        calls += tap.take().calls_but_polls;
    }
    println!(
        "{name}: block to last update, median {:.0} ms, worst {:.0} ms; {:.1} RPC calls a block besides polls",
        delays.ms(0.5),
        delays.ms(1.0),
        calls as f64 / BLOCKS as f64
    );
}

/// The peer's lines, each with when it came.
fn start_peer(
    market: &Market,
    tap: &Tap,
    orders: &[Order],
) -> (Process, mpsc::Receiver<(String, Instant)>) {
    let (process, mut input, output) =
        Process::spawn_piped(Command::new("node").arg(repository().join("bench/peer/watch.js")));
    let contracts = market.chain.contracts;
    let addresses = json!({
        "exchange": contracts.exchange,
        "erc20Proxy": contracts.erc20_proxy,
        "erc721Proxy": contracts.erc721_proxy,
        "zrxToken": contracts.zrx,
        "etherToken": contracts.weth,
    });
    let job = json!({ "rpcUrl": tap.url, "addresses": addresses, "orders": Vec::from_iter(orders.iter().map(Order::wire)) });
    input.write_all(job.to_string().as_bytes()).unwrap();
    let (send, lines) = mpsc::channel(100 * ORDERS);
    std::thread::spawn(move || {
        BufReader::new(output)
            .lines()
            .map_while(Result::ok)
            .try_for_each(|line| send.blocking_send((line, Instant::now())))
    });
    (process, lines)
}
