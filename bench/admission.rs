//! Posting orders, one by one and in batches.

use serde_json::Value;
use sra_protocol::Order;

use crate::{
    harness::{LogKind, OrderExt},
    load::{self, Target},
    market::Market,
    usage::log_mb,
};

const CONNECTIONS: usize = 64;
const BATCH_ORDERS: usize = 100;

pub async fn measure(log: LogKind, count: usize, recoveries: f64) {
    let market = Market::open().await;
    let mut relayer = market.relayer(log).await.start().await;
    let target = Target::of(&mut relayer);
    let mut posted = 0;
    // Each block makes the relayer read the makers' funds afresh.
    market
        .chain
        .rpc("evm_setIntervalMining", serde_json::json!([2]))
        .await;
    for batch in [1, BATCH_ORDERS] {
        let orders = market.orders(count);
        let round_trips_before = relayer.metric("sra_rpc_requests_total", &[]).await;
        let mb_before = log_mb(&relayer, log).await;
        post(&target, &orders, batch, recoveries).await;
        let round_trips = relayer.metric("sra_rpc_requests_total", &[]).await - round_trips_before;
        let bytes = (log_mb(&relayer, log).await - mb_before) * 1e6 / count as f64;
        println!(
            "  {:.3} RPC round trips and {bytes:.0} bytes of log an order",
            round_trips / count as f64
        );
        posted += count;
        assert_eq!(relayer.status().await["orders"]["FILLABLE"], posted);
    }
}

pub async fn post(target: &Target, orders: &[Order], batch: usize, recoveries: f64) {
    let url = format!(
        "{}/order{}?networkId=50",
        target.url,
        if batch == 1 { "" } else { "s" }
    );
    let body = |orders: &[Order]| {
        if batch == 1 {
            orders[0].wire()
        } else {
            Value::from_iter(orders.iter().map(Order::wire))
        }
    };
    let mut bodies =
        Vec::from_iter(orders.chunks(batch).map(|orders| body(orders).to_string())).into_iter();
    let run = load::run(target, CONNECTIONS, |client| {
        Some(
            client
                .post(&url)
                .header("content-type", "application/json")
                .body(bodies.next()?),
        )
    })
    .await;
    let per_cpu_second = run.per_cpu_second() * batch as f64;
    println!(
        "admission, {batch} a request: {per_cpu_second:.0} orders/CPU-s ({:.0}% of recoveries), {:.0} orders/s, p99 {:.0} ms",
        100.0 * per_cpu_second / recoveries,
        run.per_second() * batch as f64,
        run.times.ms(0.99),
    );
}
