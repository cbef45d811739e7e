//! Fills a book by writing events to its log, and times a start.

use std::{sync::Arc, time::Instant};

use sra_events::{
    Admitted, Event, Journal, QueryResult,
    log::{EmbeddedLog, KafkaLog, KafkaSettings, Log},
};
use sra_projector::unix_now_ms;
use sra_protocol::{Dependencies, Exchange, Order, QueryKind, Rules, U256};

use crate::{
    harness::{Relayer, u},
    market::BALANCE,
};

pub async fn time_until_ready(relayer: &mut Relayer) -> f64 {
    relayer.kill();
    let started = Instant::now();
    relayer.restart().await;
    started.elapsed().as_secs_f64()
}

/// Stops the relayer and appends what admission would have. Returns the log's length.
pub async fn seed(relayer: &mut Relayer, orders: &[Order]) -> u64 {
    relayer.settled().await;
    let mut status = relayer.status().await;
    let block = serde_json::from_value(status["block"].take()).unwrap();
    let exchanges: Vec<Exchange> = serde_json::from_value(status["exchanges"].take()).unwrap();
    relayer.terminate().await;

    let event = |order: &Order| {
        let hash = order.hash();
        let order = order.clone();
        let exchange = exchanges
            .iter()
            .find(|exchange| exchange.address == order.exchange)
            .unwrap();
        let needs = Dependencies::under(Rules::CURRENT, &order, hash, exchange).unwrap();
        let readings = needs
            .cached_queries()
            .cloned()
            .map(|query| match query.question {
                QueryKind::Balance { .. } => QueryResult {
                    probe: query,
                    value: u(BALANCE),
                },
                QueryKind::Allowance { .. } => QueryResult {
                    probe: query,
                    value: U256::MAX,
                },
                _ => QueryResult {
                    value: query.presumed_value(),
                    probe: query,
                },
            });
        let readings = readings.collect();
        let created_at_ms = unix_now_ms();
        Event::Order(Box::new(Admitted {
            hash,
            order,
            created_at_ms,
            block,
            filled: U256::ZERO,
            cancelled: U256::ZERO,
            readings,
        }))
    };
    let journal = Journal::open(open_log(relayer).await, 50).await.unwrap();
    for orders in orders.chunks(5_000) {
        journal
            .append(&Vec::from_iter(orders.iter().map(event)))
            .await
            .unwrap();
    }
    journal.log().end_offset().await.unwrap()
}

async fn open_log(relayer: &Relayer) -> Arc<dyn Log> {
    let config = std::fs::read_to_string(relayer.network_dir().join("../../relayer.toml"));
    let mut config: toml::Table = config.unwrap().parse().unwrap();
    match config.remove("kafka") {
        Some(kafka) => Arc::new(
            KafkaLog::open(&kafka.try_into::<KafkaSettings>().unwrap(), 50)
                .await
                .unwrap(),
        ),
        None => {
            Arc::new(EmbeddedLog::open_compressing(&relayer.network_dir().join("log")).unwrap())
        }
    }
}
