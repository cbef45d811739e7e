//! What a snapshot costs while it is written, and what it saves a new replica.

use std::time::{Duration, Instant};

use reqwest::Method;
use sra_protocol::{Order, U256};
use tokio::time::sleep;

use crate::{
    harness::{ADMIN_KEY, LogKind, OrderExt, Relayer, Reply, pair_of},
    load::Times,
    real_book::RealBook,
    seeding::{seed, time_until_ready},
    usage::{disk_mb, memory_mb},
};

const QUIET_TIME: Duration = Duration::from_secs(20);
const LIVE_ORDERS: usize = 100_000;
const WAVES: usize = 10;
const ORDERS_OF_A_WAVE: usize = 200_000;

async fn compact(relayer: &Relayer) {
    let ask = async |method| {
        Reply::of(
            relayer
                .request(method, "/admin/compactions")
                .bearer_auth(ADMIN_KEY),
        )
        .await
        .json
    };
    let mut job = ask(Method::POST).await;
    while job["state"] == "RUNNING" {
        sleep(Duration::from_millis(200)).await;
        job = ask(Method::GET).await;
    }
    assert_eq!(job["state"], "DONE", "{job}");
}

/// One client posts and another reads pages, before a compaction and during it.
pub async fn beside_clients(relayer: &mut Relayer, orders: &[Order]) {
    let pid = relayer.process().id();
    let page = format!("/v2/orderbook?page=2&{}", pair_of(&orders[0]));
    let mut orders = orders.iter();
    let mut during = async |work: std::pin::Pin<&mut dyn Future<Output = ()>>| {
        let mut posts = Times::default();
        let mut pages = Times::default();
        let mut peak_mb = 0f64;
        let post = async {
            for order in orders.by_ref() {
                posts
                    .take(
                        relayer
                            .request(Method::POST, "/v2/order")
                            .json(&order.wire()),
                    )
                    .await;
            }
        };
        let read = async {
            loop {
                pages
                    .take(
                        relayer
                            .request(Method::GET, &page)
                            .header("accept-encoding", "gzip"),
                    )
                    .await;
                peak_mb = peak_mb.max(memory_mb(pid, "VmRSS"));
                sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::select! { () = work => {}, () = post => panic!("the orders ran out"), () = read => {} }
        format!(
            "p99 of posts {:.0} ms, of pages {:.1} ms; at most {peak_mb:.0} MB",
            posts.ms(0.99),
            pages.ms(0.99)
        )
    };
    println!(
        "before a snapshot: {}",
        during(std::pin::pin!(sleep(QUIET_TIME))).await
    );
    let started = Instant::now();
    println!(
        "during it: {}; it took {:.0?}",
        during(std::pin::pin!(compact(relayer))).await,
        started.elapsed()
    );
}

/// The orders that have gone are still within their retention, so the snapshot holds them all.
pub async fn new_replica(log: LogKind) {
    let book = RealBook::open().await;
    let mut relayer = Relayer::on(&book.chain)
        .log(log)
        .await
        .with_admin()
        .start()
        .await;
    seed(&mut relayer, &book.orders(LIVE_ORDERS)).await;
    relayer.lose_store();
    let without_history = time_until_ready(&mut relayer).await;
    for _ in 0..WAVES {
        let expiration = U256::from(book.chain.head().await.timestamp + 600);
        let wave = book
            .in_one_pair(ORDERS_OF_A_WAVE, 1_000)
            .into_iter()
            .map(|order| Order {
                expiration,
                ..order
            });
        seed(&mut relayer, &Vec::from_iter(wave)).await;
        relayer.restart().await;
        book.chain.advance_time(600).await;
        relayer.age_out_of_memory(&book.chain).await;
    }
    let started = Instant::now();
    compact(&relayer).await;
    println!(
        "a compaction took {:.0?}, and left {:.0} MB of embedded log",
        started.elapsed(),
        disk_mb(&relayer.network_dir().join("log"))
    );
    relayer.lose_store();
    let with_history = time_until_ready(&mut relayer).await;
    assert_eq!(relayer.status().await["orders"]["FILLABLE"], LIVE_ORDERS);
    println!(
        "a new replica is ready in {without_history:.1} s with no history, and in {with_history:.1} s after {} orders have gone",
        WAVES * ORDERS_OF_A_WAVE
    );
    let started = Instant::now();
    let unknown = format!("/v2/order/{}", sra_protocol::B256::ZERO);
    while relayer.get(&unknown).await.status == 503 {
        sleep(Duration::from_millis(200)).await;
    }
    println!("it has the finished orders {:.0?} later", started.elapsed());
}
