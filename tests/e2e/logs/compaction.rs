//! Snapshots and compaction change no answer, and lose nothing.

use std::sync::Arc;

use reqwest::Method;
use serde_json::{Value, json};
use sra_events::{
    Event, Journal,
    log::{EmbeddedLog, Log},
    snapshot::SnapshotManifest,
};
use sra_projector::snapshot::find_manifest;
use sra_protocol::{Order, State};

use super::answers;
use crate::harness::*;

/// Of each version: one finished and out of memory, one partly filled with an undone fill, and one unfunded or removed.
async fn varied_book(chain: &Chain, relayer: &Relayer) -> Vec<Order> {
    let orders = [maker(), trader(1), trader(2)].map(|maker| chain.order_of_each_version(maker));
    for order in orders.iter().flatten() {
        relayer.admit(order).await;
    }
    for order in &orders[0] {
        chain.fill(order, 1_000).await;
    }
    relayer.age_out_of_memory(chain).await;
    for order in &orders[1] {
        chain.fill(order, 100).await;
    }
    let fork = chain.snapshot().await;
    chain.fill(&orders[1][1], 200).await;
    relayer.settled().await;
    chain.reorg_to(fork, 2).await;
    chain
        .set_balance(chain.contracts.token_a, trader(2), 0)
        .await;
    relayer
        .run(&["remove", "--order", &orders[2][2].hash().to_string()])
        .await
        .expect(0, "1 orders removed");
    relayer.settled().await;
    orders.concat()
}

async fn first_offset(relayer: &Relayer) -> u64 {
    let tail = relayer
        .run(&["log", "tail"])
        .await
        .expect(0, "genesis")
        .stdout;
    serde_json::from_str::<serde_json::Value>(tail.lines().next().unwrap()).unwrap()["offset"]
        .as_u64()
        .unwrap()
}

async fn answers_are_the_same_before_and_after(kind: LogKind) {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain)
        .with_admin()
        .log(kind)
        .await
        .start()
        .await;
    let orders = varied_book(&chain, &relayer).await;
    let before = answers(&relayer, &orders).await;
    relayer
        .run(&["log", "compact", "--api-key", "plain"])
        .await
        .expect(2, "needs an admin key");
    assert_eq!(first_offset(&relayer).await, 0);

    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    assert!(first_offset(&relayer).await > orders.len() as u64);
    assert_eq!(answers(&relayer, &orders).await, before);
    relayer
        .run(&["log", "check"])
        .await
        .expect(0, "1 snapshots");
    for _ in ["from the snapshot", "from the store that was made from it"] {
        relayer.restart().await;
        assert_eq!(answers(&relayer, &orders).await, before);
        relayer.lose_store();
        relayer.run(&["rebuild"]).await.expect(0, &before[0].2);
    }
    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(answers(&relayer, &orders).await, before);

    relayer.submit(&orders[10]).await.expect(400);
    chain.fill(&orders[5], 100).await;
    relayer.settled().await;
    relayer.run(&["verify"]).await.expect(0, "0 differ");
}

#[tokio::test]
async fn answers_histories_and_tokens_stay_on_the_embedded_log() {
    answers_are_the_same_before_and_after(LogKind::Embedded).await;
}

#[tokio::test]
async fn answers_histories_and_tokens_stay_on_kafka() {
    answers_are_the_same_before_and_after(LogKind::Kafka).await;
}

#[tokio::test]
async fn replicas_that_were_away_catch_up_after_two_compactions_at_once() {
    let chain = Chain::start().await;
    let brokers = Kafka::shared().await.brokers();
    let settings = |role| {
        Relayer::on(&chain)
            .kafka(brokers, "away")
            .with_admin()
            .role(role)
    };
    let relayer = settings("all").start().await;
    let (other, mut killed, mut stopped) = tokio::join!(
        settings("api").start(),
        settings("api").start(),
        settings("api").start()
    );
    let mut socket = Socket::open(&stopped, "/v2").await;
    socket
        .subscribe(
            "orders",
            json!(1),
            json!({ "syncToken": stopped.status().await["syncToken"] }),
        )
        .await;
    relayer.admit(&chain.order(maker())).await;
    assert_eq!(socket.next().await["type"], "update");
    killed.kill();
    stopped.process().signal("STOP");
    let orders = varied_book(&chain, &relayer).await;
    let outputs = tokio::join!(
        relayer.run(&["log", "compact"]),
        other.run(&["log", "compact"])
    );
    [outputs.0, outputs.1]
        .into_iter()
        .for_each(|output| _ = output.expect(0, "snapshot at"));
    chain.fill(&orders[5], 100).await;

    killed.restart().await;
    stopped.process().signal("CONT");
    relayer.settled().await;
    for replica in [&other, &killed, &stopped] {
        replica.settled().await;
        assert_eq!(
            answers(replica, &orders).await,
            answers(&relayer, &orders).await
        );
    }

    assert!(stopped.stderr().contains("starting from a snapshot"));
    let latest_token = relayer.status().await["syncToken"].take();
    let mut pushed = Vec::new();
    while pushed
        .last()
        .is_none_or(|change: &Value| change["syncToken"] != latest_token)
    {
        pushed.extend(
            socket.next().await["payload"]
                .as_array()
                .expect("the socket stays open")
                .clone(),
        );
    }
    let feed = relayer.get("/v2/order_events?perPage=100").await.json;
    assert_eq!(pushed, feed["records"].as_array().unwrap()[1..]);
}

#[tokio::test]
async fn a_kill_at_any_moment_of_a_compaction_loses_nothing() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    let orders = Vec::from_iter((0..600).map(|_| chain.order(maker())));
    relayer.admit_all(&orders).await;
    relayer.settled().await;
    let before = answers(&relayer, &orders[..3]).await;
    let log_dir = relayer.network_dir().join("log");
    let records = async || {
        EmbeddedLog::open_read_only(&log_dir)
            .unwrap()
            .end_offset()
            .await
            .unwrap_or(0)
    };
    // A snapshot of this book has over 9 records, with its genesis and its manifest.
    for written in [0, 1, 2, 4, 6, 8, 9] {
        let kill_at = records().await + written;
        Reply::of(
            relayer
                .request(Method::POST, "/admin/compactions")
                .bearer_auth(ADMIN_KEY),
        )
        .await
        .expect(202);
        eventually("the snapshot to get that far", async || {
            records().await >= kill_at
        })
        .await;
        if written % 2 == 0 {
            relayer.lose_store();
        }
        relayer.restart().await;
        assert_eq!(
            answers(&relayer, &orders[..3]).await,
            before,
            "after {written} records"
        );
    }
    relayer.run(&["log", "check"]).await.expect(0, "sound");
}

#[tokio::test]
async fn keep_s_compacts_unattended() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).config("log.keep_s = 1").start().await;
    let mut orders = Vec::new();
    let mut start = 0.0;
    for _ in 0..2 {
        orders.push(chain.order(maker()));
        relayer.admit(orders.last().unwrap()).await;
        eventually("records to go", async || {
            relayer.metric("sra_log_start_offset", &[]).await > start
        })
        .await;
        start = relayer.metric("sra_log_start_offset", &[]).await;
    }
    let before = answers(&relayer, &orders).await;
    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(answers(&relayer, &orders).await, before);
}

#[tokio::test]
async fn keep_s_goes_on_after_a_snapshot_from_a_clock_that_is_a_year_ahead() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).with_admin().start().await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    relayer.kill();
    let log = Arc::new(EmbeddedLog::open(&relayer.network_dir().join("log")).unwrap());
    let manifest = find_manifest(&*log).await.unwrap().unwrap();
    let misdated = SnapshotManifest {
        created_at_ms: manifest.created_at_ms + 365 * 86_400_000,
        ..manifest
    };
    let end = Journal::open(log, 50)
        .await
        .unwrap()
        .append(&[Event::Snapshot(misdated)])
        .await
        .unwrap();

    let relayer = relayer.reconfigure().config("log.keep_s = 1").start().await;
    relayer.admit(&chain.order(maker())).await;
    eventually("records to go", async || {
        relayer.metric("sra_log_start_offset", &[]).await > end as f64
    })
    .await;
}

#[tokio::test]
async fn a_compacted_log_is_copied_to_kafka_and_back_into_an_older_backup() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain).with_admin().start().await;
    let orders = [chain.order(maker()), chain.order(maker())];
    relayer.admit(&orders[0]).await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    let before = answers(&relayer, &orders[..1]).await;

    let mut relayer = relayer.reconfigure().log(LogKind::Kafka).await.build();
    relayer
        .run(&["log", "copy", "--to", "kafka"])
        .await
        .expect(0, "records copied");
    relayer.restart().await;
    assert_eq!(answers(&relayer, &orders[..1]).await, before);
    relayer.admit(&orders[1]).await;
    chain.cancel(&orders[0]).await;
    relayer.settled().await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    relayer
        .run(&["log", "copy", "--to", "embedded"])
        .await
        .expect(0, "records copied");
    relayer
        .run(&["log", "copy", "--to", "embedded"])
        .await
        .expect(0, "0 records copied");
    let before = answers(&relayer, &orders).await;

    relayer.lose_store();
    let relayer = relayer.reconfigure().without_kafka().start().await;
    assert_eq!(answers(&relayer, &orders).await, before);
    assert_eq!(
        relayer.order_status(&orders[0]).await.state,
        State::Cancelled
    );
}
