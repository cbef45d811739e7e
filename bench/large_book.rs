//! All that is measured on the large book, with the node 50 ms away.

use std::time::Duration;

use crate::{
    blocks,
    harness::{LogKind, Relayer},
    load::Target,
    reads,
    real_book::RealBook,
    seeding::{seed, time_until_ready},
    snapshots,
    tap::Tap,
    usage::{disk_mb, memory_mb},
};

const NODE_LATENCY: Duration = Duration::from_millis(50);
const ORDERS_TO_WEIGH: usize = 200_000;

/// With `reads_only`, it ends before the blocks.
pub async fn measure(log: LogKind, count: usize, reads_only: bool) {
    println!("## {count} orders");
    let book = RealBook::open().await;
    let tap = Tap::start_with_latency(&book.chain.url, NODE_LATENCY).await;
    let settings = Relayer::on(&book.chain)
        .log(log)
        .await
        .network("poll_interval_ms = 200");
    let mut relayer = settings.rpc_urls(&[&tap.url]).with_admin().start().await;
    let orders = book.orders(count);
    let records = seed(&mut relayer, &orders).await;
    let signed = RealBook::signed_ones(&orders);
    drop(orders);

    relayer.lose_store();
    let seconds = time_until_ready(&mut relayer).await;
    assert_eq!(relayer.status().await["orders"]["FILLABLE"], count);
    println!(
        "rebuild: {:.0} events/s, ready in {seconds:.1} s; {}",
        records as f64 / seconds,
        memory(&mut relayer)
    );
    relayer.terminate().await;
    println!(
        "restart: ready in {:.1} s; {}",
        time_until_ready(&mut relayer).await,
        memory(&mut relayer)
    );

    let target = Target::of(&mut relayer);
    let all_asks = book.best_asks(reads::QUOTED_ORDERS + 10_000);
    let (quoted_asks, asks) = all_asks.split_at(reads::QUOTED_ORDERS);
    reads::pages(&target, &asks[0], signed[0].maker).await;
    reads::costlier(&target, &asks[1]).await;
    reads::tried_quote(&target, quoted_asks).await;
    reads::order_book(&target, &asks[..1_000]).await;
    if reads_only {
        return;
    }
    blocks::reorgs(&mut relayer, &book, &signed).await;
    blocks::busy(&relayer, &book, &tap, &signed).await;
    let [sled, own_log] =
        ["sled", "log"].map(|folder| disk_mb(&relayer.network_dir().join(folder)));
    println!(
        "afterwards: {}; on disk {sled:.0} MB of sled and {own_log:.0} MB of embedded log",
        memory(&mut relayer)
    );
    snapshots::beside_clients(&mut relayer, &asks[1_000..]).await;
}

fn memory(relayer: &mut Relayer) -> String {
    let process_id = relayer.process().id();
    let now = memory_mb(process_id, "VmRSS");
    let most = memory_mb(process_id, "VmHWM");
    format!("{now:.0} MB resident, at most {most:.0} MB")
}

/// What an order adds to a relayer that has just folded it, if it shares its maker and if it does not.
pub async fn weigh_makers() {
    let book = RealBook::open().await;
    let mut bytes = Vec::new();
    for makers in [1_000, ORDERS_TO_WEIGH] {
        let mut relayer = Relayer::start(&book.chain).await;
        let empty_mb = memory_mb(relayer.process().id(), "VmRSS");
        seed(&mut relayer, &book.in_one_pair(ORDERS_TO_WEIGH, makers)).await;
        relayer.restart().await;
        bytes.push(
            (memory_mb(relayer.process().id(), "VmRSS") - empty_mb) * 1e6 / ORDERS_TO_WEIGH as f64,
        );
    }
    println!(
        "an order takes {:.0} bytes if it shares its maker, and {:.0} with its own ({:.1} times)",
        bytes[0],
        bytes[1],
        bytes[1] / bytes[0]
    );
}
