//! What others can do to the relayer's topic.

use rdkafka::producer::{FutureProducer, FutureRecord, Producer};

use super::{answers, eventually_metric};
use crate::harness::*;

async fn produce(producer: &FutureProducer, topic: &str, payload: Option<&[u8]>) {
    let record = FutureRecord {
        payload,
        ..FutureRecord::<str, [u8]>::to(topic).key("key")
    };
    producer.send(record, DEADLINE).await.unwrap();
}

#[tokio::test]
async fn records_that_are_not_ours_are_skipped_alike_counted_and_left_out_of_a_copy() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    let settings = || Relayer::on(&chain).kafka(kafka.brokers(), "strays");
    let mut relayer = settings().start().await;
    let orders = [chain.order(maker()), chain.order(maker())];
    relayer.admit(&orders[0]).await;

    let plain = kafka.client(&[]);
    let of_another_log = br#"{"v":1,"event":{"genesis":{"networkId":1,"logId":7}},"log":7}"#;
    for payload in [
        Some(&b"test"[..]),
        None,
        Some(b"\xff\x00"),
        Some(br#"{"hello":1}"#),
        Some(of_another_log),
    ] {
        produce(&plain, "strays.50", payload).await;
    }
    let transactional: FutureProducer = kafka.client(&[("transactional.id", "strays")]);
    transactional
        .init_transactions(DEADLINE)
        .and_then(|()| transactional.begin_transaction())
        .unwrap();
    produce(&transactional, "strays.50", Some(b"in a transaction")).await;
    transactional.commit_transaction(DEADLINE).unwrap();
    eventually_metric(&relayer, "sra_log_stray_records_total", &[], 7.0).await;

    // The log ends in the transaction's marker, which no consumer is given.
    let replica = settings().role("api").start().await;
    relayer.restart().await;
    relayer.admit(&orders[1]).await;
    let expected = answers(&relayer, &orders).await;
    eventually("the order to reach the replica", async || {
        replica.order(&orders[1]).await.status == 200
    })
    .await;
    assert_eq!(answers(&replica, &orders).await, expected);

    relayer
        .run(&["log", "check"])
        .await
        .expect(0, "7 records that are not ours");
    relayer
        .run(&["log", "copy", "--to", "embedded"])
        .await
        .expect(0, "records copied");
    let copy = std::fs::read(relayer.network_dir().join("log/00000000000000000000.log")).unwrap();
    assert!(!String::from_utf8_lossy(&copy).contains("hello"));
    relayer.lose_store();
    assert_eq!(
        answers(
            &relayer.reconfigure().without_kafka().start().await,
            &orders
        )
        .await,
        expected
    );

    let mut replica = replica;
    produce(&plain, "strays.50", Some(br#"{"v":4,"event":{}}"#)).await;
    replica.process().wait().await.expect(2, "format version 4");
}

#[tokio::test]
async fn a_topic_that_is_replaced_behind_a_replica_stops_it() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    let settings = || Relayer::on(&chain).kafka(kafka.brokers(), "replaced");
    let mut old = settings().start().await;
    old.admit(&chain.order(maker())).await;
    old.process().signal("STOP");
    kafka.delete_topic("replaced.50").await;
    let new = settings().start().await;
    let orders = Vec::from_iter((0..40).map(|_| chain.order(trader(1))));
    new.admit_all(&orders).await;

    old.process().signal("CONT");
    let output = old.process().wait().await;
    assert!(
        output.status.code() == Some(2) && output.stderr.contains("replaced"),
        "{output:?}"
    );
    old.run(&["serve"]).await.expect(2, "another log");
    new.admit(&chain.order(maker())).await;
    assert_eq!(new.get("/v2/orders").await.json["total"], 41);
}

#[tokio::test]
async fn with_create_topic_off_a_relayer_waits_for_the_operators_topic() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    let settings = Relayer::on(&chain)
        .kafka(kafka.brokers(), "by-hand")
        .env("SRA_KAFKA_CREATE_TOPIC", "false");
    let mut relayer = settings.build();
    relayer
        .run(&["serve"])
        .await
        .expect(2, "kafka.create_topic is false");
    assert!(!kafka.has_topic("by-hand.50"));
    kafka.create_topic("by-hand.50", &[]).await;
    relayer.restart().await;
    relayer.admit(&chain.order(maker())).await;
}

#[tokio::test]
async fn every_codec_is_read() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    for codec in ["uncompressed", "gzip", "snappy", "lz4", "zstd"] {
        kafka
            .create_topic(&format!("{codec}.50"), &[("compression.type", codec)])
            .await;
        let relayer = Relayer::on(&chain)
            .kafka(kafka.brokers(), codec)
            .start()
            .await;
        relayer.admit(&chain.order(maker())).await;
    }
}

#[tokio::test]
async fn one_copy_and_unclean_elections_show_in_the_log_and_a_metric() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    kafka
        .create_topic("unclean.50", &[("unclean.leader.election.enable", "true")])
        .await;
    let relayer = Relayer::on(&chain)
        .kafka(kafka.brokers(), "unclean")
        .start()
        .await;
    for (kind, advice) in [
        ("few_copies", "1 of the 3 copies"),
        ("unclean_elections", "unclean.leader.election.enable"),
    ] {
        eventually_metric(&relayer, "sra_log_risk", &[&format!("kind={kind:?}")], 1.0).await;
        eventually(advice, async || relayer.stderr().contains(advice)).await;
        relayer.run(&["log", "check"]).await.expect(0, advice);
    }
    assert_eq!(relayer.metric("sra_log_risk", &[]).await, 2.0);
}

#[tokio::test]
async fn metrics_exist_while_kafka_and_the_node_do_not_answer() {
    let chain = Chain::start().await;
    let nowhere = format!("127.0.0.1:{}", free_port());
    let mut relayer = Relayer::on(&chain)
        .kafka(&nowhere, "down")
        .rpc_urls(&[&format!("http://{nowhere}")])
        .build();
    relayer.spawn();
    eventually("the metrics port", async || {
        tokio::net::TcpStream::connect(relayer.metrics_address())
            .await
            .is_ok()
    })
    .await;
    eventually("sra_ready", async || {
        relayer
            .metrics()
            .await
            .contains("\nsra_ready{network=\"50\"} 0")
    })
    .await;
    assert!(relayer.metric("process_start_time_seconds", &[]).await > 0.0);
    assert_eq!(
        relayer.metric("sra_log_append_errors_total", &[]).await,
        0.0
    );
}
