//! What a block costs.

use std::time::Instant;

use sra_protocol::{Address, Order};

use crate::{
    harness::{DEADLINE, Relayer},
    load::Times,
    market::{BALANCE, Market},
    sockets::Subscriber,
    tap::Tap,
};

const FILLS: usize = 500;
const BLOCKS: usize = 7;

/// Blocks that fill orders of 500 different makers, so that 500 balances change too.
pub async fn busy(relayer: &Relayer, market: &Market, tap: &Tap, orders: &[Order]) {
    let mut delays = Times::default();
    for orders in orders.chunks(FILLS).take(BLOCKS) {
        relayer.settled().await;
        let mut subscriber = Subscriber::open(relayer).await;
        let delivery = tokio::spawn(async move { subscriber.receive(FILLS).await.unwrap() });
        market.fill_in_one_block(orders).await;
        let delivered_at: Instant = tokio::time::timeout(DEADLINE, delivery).await.unwrap().unwrap();
        // Sockets are fed from the view that the API answers from, so the API had the block no later.
        delays.0.push(delivered_at - tap.take().last_reading_at.unwrap());
    }
    assert!(!relayer.standing(&orders[0]).await.filled.is_zero());
    println!(
        "a block with {FILLS} fills, from the node's last reply to a socket: median {:.1} ms, worst {:.1} ms",
        delays.ms(0.5),
        delays.ms(1.0)
    );
}

/// The maker gives away all of token A, and gets it back.
pub async fn transfer(relayer: &Relayer, market: &Market, tap: &Tap, maker: Address) {
    let token = market.chain.contracts.token_a;
    let mut calls = Vec::new();
    let mut unfunded = Vec::new();
    for balance in [0, BALANCE] {
        relayer.settled().await;
        tap.take();
        market.chain.set_balance(token, maker, balance).await;
        relayer.settled().await;
        calls.push(tap.take().calls_but_polls);
        unfunded.push(relayer.status().await["orders"]["UNFUNDED"].take());
    }
    assert_eq!(unfunded[1], 0);
    // The sweep's calls can fall into one of the two counts.
    println!("a transfer that unfunds {} orders: {} RPC calls besides polls", unfunded[0], calls[0].min(calls[1]));
}
