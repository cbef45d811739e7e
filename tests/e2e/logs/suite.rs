//! One suite for both logs, and what only Kafka can get wrong.

use std::{path::Path, sync::Arc};

use bytes::Bytes;
use rdkafka::{
    ClientConfig, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::DefaultClientContext,
};
use sra_events::{
    Assembler, Block, ChainUpdate, Event, Journal,
    log::{EmbeddedLog, KafkaLog, KafkaSettings, Log, MAX_RECORD_BYTES, Record, next_records},
};
use sra_protocol::B256;

use crate::harness::*;

async fn kafka_settings() -> KafkaSettings {
    KafkaSettings {
        brokers: Kafka::shared().await.brokers().into(),
        topic_prefix: format!("suite-{:x}", fastrand::u64(..)),
        ..Default::default()
    }
}

async fn read(log: &dyn Log, from: u64) -> Vec<Record> {
    let end = log.end_offset().await.unwrap();
    let mut reader = log.read_from(from).await.unwrap();
    let mut records = Vec::new();
    while from + (records.len() as u64) < end {
        records.extend(next_records(&mut *reader).await.unwrap());
    }
    assert!(records.iter().map(|record| record.offset).eq(from..end));
    records
}

async fn suite(open: impl AsyncFn() -> Arc<dyn Log>) {
    let log = open().await;
    assert_eq!(log.end_offset().await.unwrap(), 0);
    let journal = Journal::open(log.clone(), 50).await.unwrap();
    let mut follower = log.read_from(1).await.unwrap();

    // Concurrent appends keep their own order, and each learns where it ended.
    let pair = |writer: usize| {
        [0, 1]
            .map(|index| Bytes::from(format!("{writer}.{index}")))
            .to_vec()
    };
    let ends = futures::future::try_join_all((0..200).map(|writer| log.append(pair(writer))))
        .await
        .unwrap();
    let records = read(&*log, 0).await;
    for (writer, end) in ends.into_iter().enumerate() {
        assert_eq!(records[end as usize].payload, pair(writer)[1]);
        assert!(
            records[..end as usize]
                .iter()
                .any(|record| record.payload == pair(writer)[0])
        );
    }
    assert_eq!(next_records(&mut *follower).await.unwrap()[0], records[1]);
    assert_eq!(read(&*log, 333).await, records[333..]);

    assert!(
        log.append(vec![vec![1; MAX_RECORD_BYTES + 1].into()])
            .await
            .is_err()
    );
    assert_eq!(
        log.append(vec![vec![1; MAX_RECORD_BYTES].into()])
            .await
            .unwrap(),
        401
    );
    let blocks = (0..30_000)
        .map(|number| Block {
            number,
            hash: B256::ZERO,
            timestamp: number,
        })
        .collect();
    let large = Event::Block(Box::new(ChainUpdate {
        blocks,
        ..Default::default()
    }));
    assert!(journal.append(std::slice::from_ref(&large)).await.unwrap() > 405);

    let genesis = journal.genesis();
    drop((journal, follower, log));
    let log = open().await;
    let mut assembler = Assembler::default();
    assert!(
        read(&*log, 402)
            .await
            .iter()
            .filter_map(|record| assembler.push(record).unwrap())
            .eq([large])
    );
    assert_eq!(
        Journal::open(log.clone(), 50).await.unwrap().genesis(),
        genesis
    );
    assert!(
        Journal::open(log, 1)
            .await
            .err()
            .unwrap()
            .to_string()
            .contains("network 50")
    );
}

#[tokio::test]
async fn embedded() {
    let dir = tempfile::tempdir().unwrap();
    for (name, open) in [
        ("plain", EmbeddedLog::open as fn(&Path) -> _),
        ("compressed", EmbeddedLog::open_compressing),
    ] {
        suite(async || Arc::new(open(&dir.path().join(name)).unwrap()) as Arc<dyn Log>).await;
    }
}

#[tokio::test]
async fn kafka() {
    let settings = kafka_settings().await;
    suite(async || Arc::new(KafkaLog::open(&settings, 50).await.unwrap()) as Arc<dyn Log>).await;
}

#[tokio::test]
async fn kafka_refuses_a_topic_that_loses_events() {
    let settings = kafka_settings().await;
    let admin: AdminClient<DefaultClientContext> = ClientConfig::new()
        .set("bootstrap.servers", &settings.brokers)
        .create()
        .unwrap();
    let refusal = async |network_id| {
        KafkaLog::open(&settings, network_id)
            .await
            .err()
            .map(|error| error.to_string())
            .unwrap_or_default()
    };
    let cases = [
        (1, "retention.ms", "604800000"),
        (1, "retention.bytes", "1000000"),
        (1, "cleanup.policy", "compact"),
        (2, "retention.ms", "-1"),
    ];
    for (network_id, (partitions, name, value)) in (1..).zip(cases) {
        let topic = settings.topic(network_id);
        let mut topic =
            NewTopic::new(&topic, partitions, TopicReplication::Fixed(1)).set(name, value);
        topic
            .config
            .extend((name != "retention.ms").then_some(("retention.ms", "-1")));
        admin
            .create_topics([&topic], &AdminOptions::new())
            .await
            .unwrap()
            .remove(0)
            .unwrap();
        let refusal = refusal(network_id).await;
        assert!(
            refusal.contains(if partitions == 1 {
                name
            } else {
                "2 partitions"
            }),
            "{refusal}"
        );
    }

    KafkaLog::open(&settings, 9)
        .await
        .unwrap()
        .append(vec!["a".into(), "b".into()])
        .await
        .unwrap();
    let mut deleted = TopicPartitionList::new();
    deleted
        .add_partition_offset(&settings.topic(9), 0, Offset::Offset(1))
        .unwrap();
    admin
        .delete_records(&deleted, &AdminOptions::new())
        .await
        .unwrap();
    assert!(refusal(9).await.contains("lost its events before offset 1"));
}
