//! Orders are posted and expire for a long time. Memory, the store and the log should level off.

use std::time::Duration;

use serde_json::Value;
use sra_protocol::U256;

use crate::{
    harness::{Kafka, LogKind, OrderExt, now_seconds},
    market::{MAKERS, Market},
    usage::{disk_mb, log_mb, memory_mb},
};

const TICKS_PER_SECOND: u64 = 4;
const ORDERS_PER_TICK: usize = 125;
const LIFETIME_SECONDS: u64 = 30;
/// As in the embedded log. A broker frees only whole segments, and one of its usual 1 GiB would outlast the run.
const SMALL_SEGMENTS: &str =
    "--alter --entity-type brokers --entity-default --add-config log.segment.bytes=67108864";

/// Each tick posts a batch and mines a block. Finished orders and records are kept for a minute, so that the run outlasts that.
pub async fn measure(log: LogKind, minutes: u64) {
    if log == LogKind::Kafka {
        Kafka::shared()
            .await
            .tool("ConfigCommand", SMALL_SEGMENTS)
            .await;
    }
    let market = Market::open().await;
    let mut relayer = market
        .relayer(log)
        .await
        .config("finished_order_retention_s = 60\nlog.keep_s = 60")
        .start()
        .await;
    let mut ticks = tokio::time::interval(Duration::from_millis(1000 / TICKS_PER_SECOND));
    let order = |_| {
        let mut order = market.unsigned(market.makers[fastrand::usize(..MAKERS)], fastrand::bool());
        order.expiration = U256::from(now_seconds() + LIFETIME_SECONDS);
        order.signed().wire()
    };
    for minute in 1..=minutes {
        for _ in 0..60 * TICKS_PER_SECOND {
            ticks.tick().await;
            let reply = relayer
                .post(
                    "/v2/orders",
                    &Value::from_iter((0..ORDERS_PER_TICK).map(order)),
                )
                .await
                .expect(207);
            assert!(
                reply.json["results"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .all(|result| result["status"] == 201),
                "{reply:?}"
            );
            market.chain.mine(1).await;
        }
        println!(
            "churn, {log:?} log, minute {minute}: {:.0} MB resident, {:.0} MB of sled, {:.0} records and {:.0} MB of log, {} fillable orders",
            memory_mb(relayer.process().id(), "VmRSS"),
            disk_mb(&relayer.network_dir().join("sled")),
            relayer.metric("sra_projector_offset", &[]).await
                - relayer.metric("sra_log_start_offset", &[]).await,
            log_mb(&relayer, log).await,
            relayer.status().await["orders"]["FILLABLE"],
        );
    }
}
