//! The two logs: what they promise, compaction, and the ways to lose them.

mod backups;
mod brokers;
mod compaction;
mod damage;
mod recovery;
mod suite;
mod topics;

use serde_json::Value;
use sra_protocol::{Order, Version};

use crate::harness::*;

/// The lists, the feed and each order with its history, and the sync token of each answer.
async fn answers(relayer: &Relayer, orders: &[Order]) -> Vec<(String, Value, String)> {
    let lists = [
        "/v2/orders?state=FILLABLE,UNFUNDED",
        "/v2/order_events",
        "/v3/orders",
        "/v2/trades",
        "/orderbook/v1/order_events",
    ];
    let of_order = |order: &Order| {
        let tails = if order.version == Version::V1 {
            &["/state"][..]
        } else {
            &["", "/events"]
        };
        Vec::from_iter(
            tails
                .iter()
                .map(|tail| format!("{}/order/{}{tail}", prefix(order.version), order.hash())),
        )
    };
    let mut answers = Vec::new();
    for path in lists
        .map(String::from)
        .into_iter()
        .chain(orders.iter().flat_map(of_order))
    {
        let reply = relayer.get(&path).await.expect(200);
        answers.push((
            path,
            reply.json.clone(),
            reply.header("x-sync-token").to_owned(),
        ));
    }
    answers
}

async fn eventually_metric(relayer: &Relayer, name: &str, labels: &[&str], value: f64) {
    eventually_eq(name, value, async || relayer.metric(name, labels).await).await;
}
