//! What a block and a reorg cost.

use std::time::Instant;

use sra_protocol::{Order, Version};

use crate::{
    harness::{DEADLINE, Relayer},
    load::Times,
    real_book::RealBook,
    sockets::Subscriber,
    tap::Tap,
    usage::cpu_time_of_threads,
};

const FILLS: usize = 500;
const BLOCKS: usize = 100;
const REORGS: usize = 9;

/// Blocks that fill orders of 500 different makers, half in v2 and half in v4, so that 1,000 balances change too.
pub async fn busy(relayer: &Relayer, book: &RealBook, tap: &Tap, signed: &[Order]) {
    let mut delays = Times::default();
    let mut orders = signed[..FILLS].to_vec();
    orders.sort_by_key(|order| order.version);
    let of_v2 = orders
        .iter()
        .filter(|order| order.version == Version::V2)
        .count();
    for _ in 0..BLOCKS {
        relayer.settled().await;
        let mut subscriber = Subscriber::open(relayer).await;
        let delivery = tokio::spawn(async move { subscriber.receive(of_v2).await.unwrap() });
        book.fill(&orders).await;
        let delivered_at: Instant = tokio::time::timeout(DEADLINE, delivery)
            .await
            .unwrap()
            .unwrap();
        // Sockets are fed from the view that the API answers from, so the API had the block no later.
        delays
            .0
            .push(delivered_at.saturating_duration_since(tap.take().last_reading_at.unwrap()));
    }
    assert!(relayer.fills_in_history(&orders[FILLS - 1]).await >= BLOCKS);
    delays.0.sort();
    println!(
        "a block with {FILLS} fills, from the node's last reply to a socket: median {:.1} ms, p99 {:.1?}, worst {:.1} ms",
        delays.ms(0.5),
        delays.0[BLOCKS * 99 / 100 - 1],
        delays.ms(1.0)
    );
}

/// Two blocks with a fill each give way to three empty ones.
pub async fn reorgs(relayer: &mut Relayer, book: &RealBook, signed: &[Order]) {
    let pid = relayer.process().id();
    let mut costs = Times::default();
    for _ in 0..REORGS {
        let fork = book.chain.snapshot().await;
        for order in signed[FILLS..].chunks(1).take(2) {
            book.fill(order).await;
            relayer.settled().await;
        }
        let before = cpu_time_of_threads(pid);
        book.chain.reorg_to(fork, 3).await;
        relayer.settled().await;
        costs
            .0
            .push(cpu_time_of_threads(pid).saturating_sub(before));
    }
    assert!(relayer.order_status(&signed[FILLS]).await.filled.is_zero());
    println!("a reorg of 2 blocks: median {:.1} ms of CPU", costs.ms(0.5));
}
