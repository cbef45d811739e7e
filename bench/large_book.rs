//! A book that is seeded by writing events to the log.

use std::{sync::Arc, time::Instant};

use sra_events::{
    Admitted, Event, Journal, Reading,
    log::{EmbeddedLog, KafkaLog, KafkaSettings, Log},
};
use sra_projector::unix_now_ms;
use sra_protocol::{Exchange, Needs, Order, Question, Rules, U256};

use crate::{
    blocks,
    harness::{LogKind, OrderExt, Relayer, u},
    load::Target,
    market::{BALANCE, MAKERS, Market},
    reads,
    tap::Tap,
    usage::{disk_mb, memory_mb},
};

const ORDERS_OF_LARGE_MAKER: usize = 10_000;

pub async fn measure(log: LogKind, count: usize) {
    println!("## {count} orders");
    let market = Market::open().await;
    let tap = Tap::start(&market.chain.url).await;
    let mut relayer = market.relayer(log).await.rpc_urls(&[&tap.url]).start().await;
    let (large_maker, mut orders) = (market.makers[MAKERS], market.orders(count - ORDERS_OF_LARGE_MAKER));
    orders.extend((0..ORDERS_OF_LARGE_MAKER).map(|_| market.unsigned(large_maker, false).signed()));
    let records = seed(&mut relayer, &orders).await;

    relayer.lose_store();
    let seconds = time_until_ready(&mut relayer).await;
    assert_eq!(relayer.status().await["orders"]["FILLABLE"], orders.len());
    println!("rebuild: {:.0} events/s, ready in {seconds:.1} s; {}", records as f64 / seconds, memory(&mut relayer));
    relayer.terminate().await;
    println!("restart: ready in {:.1} s", time_until_ready(&mut relayer).await);

    let target = Target::of(&mut relayer);
    reads::pages(&target, orders.last().unwrap()).await;
    blocks::transfer(&relayer, &market, &tap, large_maker).await;
    blocks::transfer(&relayer, &market, &tap, market.makers[MAKERS - 1]).await;
    blocks::busy(&relayer, &market, &tap, &orders).await;
    reads::order_book(&target, &market).await;
    let [sled, own_log] = ["sled", "log"].map(|folder| disk_mb(&relayer.network_dir().join(folder)));
    println!("afterwards: {}; on disk {sled:.0} MB of sled and {own_log:.0} MB of log", memory(&mut relayer));
    println!("restart after kill -9: ready in {:.1} s", time_until_ready(&mut relayer).await);
}

async fn time_until_ready(relayer: &mut Relayer) -> f64 {
    relayer.kill();
    let started = Instant::now();
    relayer.restart().await;
    started.elapsed().as_secs_f64()
}

fn memory(relayer: &mut Relayer) -> String {
    let [now, most] = ["VmRSS", "VmHWM"].map(|field| memory_mb(relayer.process().id(), field));
    format!("{now:.0} MB resident, at most {most:.0} MB")
}

/// Stops the relayer and appends what admission would have. Returns the log's length.
pub async fn seed(relayer: &mut Relayer, orders: &[Order]) -> u64 {
    relayer.settled().await;
    let mut status = relayer.status().await;
    let block = serde_json::from_value(status["block"].take()).unwrap();
    let exchanges: Vec<Exchange> = serde_json::from_value(status["exchanges"].take()).unwrap();
    let exchange = exchanges.iter().find(|exchange| exchange.address == orders[0].exchange).unwrap();
    relayer.terminate().await;

    let event = |order: &Order| {
        let (hash, order) = (order.hash(), order.clone());
        let needs = Needs::under(Rules::LATEST, &order, hash, exchange).unwrap();
        let readings = needs.probes().cloned().map(|probe| match probe.question {
            Question::Balance { .. } => Reading { probe, value: u(BALANCE) },
            Question::Allowance { .. } => Reading { probe, value: U256::MAX },
            _ => Reading { value: probe.presumed(), probe },
        });
        let (readings, created_at_ms, [filled, cancelled]) = (readings.collect(), unix_now_ms(), [U256::ZERO; 2]);
        Event::Order(Box::new(Admitted { hash, order, created_at_ms, block, filled, cancelled, readings }))
    };
    let journal = Journal::open(open_log(relayer).await, 50).await.unwrap();
    for orders in orders.chunks(5_000) {
        journal.append(&Vec::from_iter(orders.iter().map(event))).await.unwrap();
    }
    journal.log().end_offset().await.unwrap()
}

async fn open_log(relayer: &Relayer) -> Arc<dyn Log> {
    let config = std::fs::read_to_string(relayer.network_dir().join("../../relayer.toml"));
    let mut config: toml::Table = config.unwrap().parse().unwrap();
    match config.remove("kafka") {
        Some(kafka) => Arc::new(KafkaLog::open(&kafka.try_into::<KafkaSettings>().unwrap(), 50).await.unwrap()),
        None => Arc::new(EmbeddedLog::open(&relayer.network_dir().join("log")).unwrap()),
    }
}
