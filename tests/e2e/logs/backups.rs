//! Backups and restores, by the steps in docs/backups.md.

use std::{path::PathBuf, process::Command};

use sra_events::{
    log::{EmbeddedLog, KafkaLog, KafkaSettings, Log, record_at},
    record,
};
use sra_protocol::State;

use super::answers;
use crate::{
    harness::*,
    tools::{read, succeeds},
};

fn home(relayer: &Relayer) -> PathBuf {
    relayer.config_path().parent().unwrap().into()
}

/// Returns the first shell block under a heading of the docs, as a command that runs beside the relayer's configuration.
fn documented(relayer: &Relayer, heading: &str) -> Command {
    let docs = read("docs/backups.md");
    let section = docs.split_once(&format!("# {heading}\n")).unwrap().1;
    let steps = section
        .split_once("```sh\n")
        .unwrap()
        .1
        .split_once("```")
        .unwrap()
        .0;
    let programs = r#"sra-relayer() { "$RELAYER" "$@"; }; kafka-topics.sh() { "$KAFKA" tool TopicCommand "$@"; }"#;
    let mut command = Command::new("bash");
    command
        .arg("-ec")
        .arg(format!("{programs}\n{steps}"))
        .current_dir(home(relayer));
    command
        .env("RELAYER", relayer_command(&[]).get_program())
        .env("KAFKA", repository().join("tests/kafka/kafka"));
    command
        .env("BACKUP", "backup")
        .env("DATA", "data")
        .env("NETWORK", "50");
    let config: toml::Table = std::fs::read_to_string(relayer.config_path())
        .unwrap()
        .parse()
        .unwrap();
    if let Some(kafka) = config.get("kafka") {
        command.env("BROKERS", kafka["brokers"].as_str().unwrap());
        command.env(
            "TOPIC",
            format!("{}.50", kafka["topic_prefix"].as_str().unwrap()),
        );
    }
    command
}

async fn follow(relayer: &Relayer, heading: &str) -> Output {
    Process::run(&mut documented(relayer, heading)).await
}

async fn token(relayer: &Relayer) -> String {
    relayer.status().await["syncToken"].as_str().unwrap().into()
}

async fn changes_since(relayer: &Relayer, token: &str) -> Reply {
    relayer
        .get(&format!("/v2/order_events?syncToken={token}"))
        .await
}

/// Checks the tokens from before and after a copy of one order, as the restored log grows past both.
async fn expect_only_the_earlier_token_to_work(
    chain: &Chain,
    relayer: &mut Relayer,
    earlier: &str,
    lost: &str,
) {
    let mut new_orders = Vec::new();
    for round in 0..4 {
        changes_since(relayer, lost).await.expect(410);
        changes_since(relayer, earlier).await.expect(200);
        assert_eq!(
            relayer
                .listed(&format!("/v2/order_events?syncToken={earlier}"))
                .await,
            new_orders
        );
        let order = chain.order(trader(1));
        relayer.admit(&order).await;
        new_orders.push(order.hash());
        if round == 2 {
            relayer
                .run(&["log", "compact"])
                .await
                .expect(0, "records dropped");
            relayer.lose_store();
            relayer.restart().await;
        }
    }
}

async fn the_documented_backup_is_restored(kind: LogKind, heading: &str) {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain)
        .with_admin()
        .log(kind)
        .await
        .start()
        .await;
    let kept = chain.order(maker());
    relayer.admit(&kept).await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    let earlier = token(&relayer).await;
    assert_eq!(
        relayer
            .metric("sra_log_backup_timestamp_seconds", &[])
            .await,
        0.0
    );
    let started_at = now_seconds() as f64;
    follow(&relayer, "Making a backup")
        .await
        .expect(0, "1 live orders; 1 FILLABLE");
    eventually("the backup's time", async || {
        relayer
            .metric("sra_log_backup_timestamp_seconds", &[])
            .await
            >= started_at
    })
    .await;
    assert!(
        relayer
            .metric("sra_log_snapshot_timestamp_seconds", &[])
            .await
            > 0.0
    );
    assert!(relayer.metric("sra_log_records", &[]).await > 0.0);
    assert_eq!(
        relayer.metric("sra_log_bytes", &[]).await > 0.0,
        kind == LogKind::Embedded
    );

    relayer.admit(&chain.order(maker())).await;
    relayer
        .post("/v2/cancellations", &cancellation(maker(), &[kept.hash()]))
        .await
        .expect(200);
    let lost = token(&relayer).await;
    relayer.terminate().await;
    follow(&relayer, heading).await.expect(
        0,
        "cancelled without gas or removed since then are live again",
    );
    relayer.restart().await;
    assert_eq!(relayer.listed("/v2/orders").await, [kept.hash()]);
    expect_only_the_earlier_token_to_work(&chain, &mut relayer, &earlier, &lost).await;
    follow(&relayer, "Making a backup")
        .await
        .expect(0, "5 live orders");
}

#[tokio::test]
async fn the_documented_steps_back_up_and_restore_kafka() {
    the_documented_backup_is_restored(LogKind::Kafka, "Restoring Kafka from a backup").await;
}

#[tokio::test]
async fn the_documented_steps_back_up_and_restore_the_embedded_log() {
    the_documented_backup_is_restored(
        LogKind::Embedded,
        "Restoring the embedded log from a backup",
    )
    .await;
}

#[tokio::test]
async fn files_that_are_copied_back_in_place_end_the_lost_tokens_too() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    relayer.admit(&chain.order(maker())).await;
    let earlier = token(&relayer).await;
    let in_network_dir = async |relayer: &Relayer, script| {
        succeeds(
            Command::new("sh")
                .args(["-c", script])
                .current_dir(relayer.network_dir()),
        )
        .await
    };
    in_network_dir(&relayer, "cp -R log copy").await;
    relayer.admit(&chain.order(maker())).await;
    let lost = token(&relayer).await;
    relayer.lose_store();
    in_network_dir(&relayer, "cp copy/* log").await;
    relayer.restart().await;
    expect_only_the_earlier_token_to_work(&chain, &mut relayer, &earlier, &lost).await;
}

#[tokio::test]
async fn a_replica_brings_back_a_deleted_topic_and_no_new_process_pre_empts_it() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    kafka.create_topic("from-store.50", &[]).await;
    let settings = || {
        Relayer::on(&chain)
            .kafka(kafka.brokers(), "from-store")
            .config("kafka.create_topic = false")
    };
    let mut relayer = settings().start().await;
    let orders = [
        chain.order(maker()),
        chain.order(maker()),
        chain.order(maker()),
    ];
    relayer.admit(&orders[0]).await;
    let mut behind = settings().role("api").start().await;
    behind.terminate().await;
    relayer.admit_all(&orders[1..]).await;
    chain.fill(&orders[0], 1_000).await;
    relayer.age_out_of_memory(&chain).await;
    relayer
        .post(
            "/v2/cancellations",
            &cancellation(maker(), &[orders[1].hash()]),
        )
        .await
        .expect(200);
    let before = answers(&relayer, &orders).await;
    follow(&relayer, "When the log is gone")
        .await
        .expect(2, "stop the relayer first");
    relayer.terminate().await;
    follow(&relayer, "When the log is gone")
        .await
        .expect(2, "the topic holds a log");

    kafka.delete_topic("from-store.50").await;
    let mut new = settings().role("api").build();
    new.run(&["serve"])
        .await
        .expect(2, "kafka.create_topic is false");
    relayer
        .run(&["serve"])
        .await
        .expect(2, "log restore --from-store");
    follow(&relayer, "When the log is gone")
        .await
        .expect(0, "1 live orders; 1 FILLABLE");
    for replica in [&mut relayer, &mut behind, &mut new] {
        replica.restart().await;
        assert_eq!(answers(replica, &orders).await, before);
    }
    new.submit(&orders[1]).await.expect(400);
    new.admit(&chain.order(maker())).await;
}

#[tokio::test]
async fn a_full_disk_after_a_compaction_leaves_the_last_backup_and_the_next_run_mends_it() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .with_admin()
        .log(LogKind::Kafka)
        .await
        .start()
        .await;
    relayer.admit(&chain.order(maker())).await;
    let copy = ["log", "copy", "--to", "embedded"];
    relayer.run(&copy).await.expect(0, "1 live orders");
    relayer
        .admit_all(&Vec::from_iter((0..100).map(|_| chain.order(maker()))))
        .await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    let check_backup = async || {
        Process::run(
            relayer_command(&["log", "check", "--data-dir"]).arg(home(&relayer).join("data")),
        )
        .await
    };

    for kibibytes in [0, 1, 8] {
        Process::run(&mut with_files_of_at_most(
            kibibytes,
            &relayer.command(&copy),
        ))
        .await
        .expect(2, "File too large");
        check_backup().await.expect(0, " 1 live orders");
    }
    relayer.run(&copy).await.expect(0, "101 live orders");
    let offsets = |output: Output| {
        output
            .stdout
            .lines()
            .find(|line| line.contains(" offsets "))
            .map(String::from)
    };
    assert_eq!(
        offsets(check_backup().await.expect(0, "101 live")),
        offsets(relayer.run(&["log", "check"]).await)
    );
}

#[tokio::test]
async fn a_backup_that_an_earlier_release_left_with_a_gap_is_restored_up_to_the_gap() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let order = chain.order(maker());
    relayer.admit(&order).await;
    relayer.lose_store();
    let log = EmbeddedLog::open(&relayer.network_dir().join("log")).unwrap();
    log.skip_to(500, record::GAP.into()).await.unwrap();
    drop(log);

    let mut relayer = relayer.reconfigure().log(LogKind::Kafka).await.build();
    relayer
        .run(&["log", "copy", "--to", "kafka"])
        .await
        .expect(0, "1 live orders");
    relayer.restart().await;
    assert_eq!(relayer.order_status(&order).await.state, State::Fillable);
}

#[tokio::test]
async fn a_restore_into_kafka_that_was_cut_short_stops_relayers_and_is_finished_by_the_next_run() {
    let chain = Chain::start().await;
    let kafka = Kafka::shared().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    let order = chain.order(maker());
    relayer.admit(&order).await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    relayer.terminate().await;
    let source = EmbeddedLog::open_read_only(&relayer.network_dir().join("log")).unwrap();
    let opening = record_at(&source, source.start_offset().await.unwrap())
        .await
        .unwrap();

    for (topic_prefix, restore) in [
        ("cut-copy", "log copy --to kafka"),
        ("cut-restore", "log restore --from-store"),
    ] {
        let settings = KafkaSettings {
            brokers: kafka.brokers().into(),
            topic_prefix: topic_prefix.into(),
            ..Default::default()
        };
        let topic = KafkaLog::open(&settings, 50).await.unwrap();
        topic
            .skip_to(opening.offset, record::GAP.into())
            .await
            .unwrap();
        topic.append(vec![opening.payload.clone()]).await.unwrap();
        let mut new = Relayer::on(&chain)
            .kafka(kafka.brokers(), topic_prefix)
            .build();
        new.run(&["serve"]).await.expect(2, "was cut short");

        relayer = relayer
            .reconfigure()
            .kafka(kafka.brokers(), topic_prefix)
            .build();
        relayer
            .run(&Vec::from_iter(restore.split(' ')))
            .await
            .expect(0, "1 live orders");
        new.restart().await;
        assert_eq!(new.listed("/v2/orders").await, [order.hash()]);
    }
}
