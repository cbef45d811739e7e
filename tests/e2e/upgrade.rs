//! Data folders that earlier releases wrote, with the answers that they gave.

use std::{collections::BTreeMap, process::Command};

use serde_json::Value;

use crate::{
    harness::*,
    tools::{read, succeeds},
};

const FIRST_RELEASE: &str = "tests/e2e/fixtures/release-1";
/// All four versions, removals and trades, in a compacted log.
const SECOND_RELEASE: &str = "tests/e2e/fixtures/release-2";
/// The second release's folder, gone on through two more timelines and a compaction.
const THIRD_RELEASE: &str = "tests/e2e/fixtures/release-3";
const NO_NODE: &str = "http://127.0.0.1:1";

async fn expect_the_released_answers(relayer: &mut Relayer, fixture: &str) {
    relayer.spawn();
    relayer.wait_for("/v2/orders").await;
    let answers: BTreeMap<String, Value> =
        serde_json::from_str(&read(&format!("{fixture}/answers.json"))).unwrap();
    for (path, released) in answers {
        let reply = relayer.get(&path).await.expect(200);
        assert_eq!(reply.json, released["body"], "{path}");
        assert_eq!(
            reply.header("x-sync-token"),
            released["syncToken"],
            "{path}"
        );
    }
}

async fn upgrade(fixture: &str, kind: LogKind) {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain)
        .rpc_urls(&[NO_NODE])
        .log(kind)
        .await
        .build();
    std::fs::create_dir_all(relayer.network_dir().parent().unwrap()).unwrap();
    succeeds(
        Command::new("cp")
            .arg("-R")
            .arg(repository().join(fixture).join("50"))
            .arg(relayer.network_dir()),
    )
    .await;
    if kind == LogKind::Kafka {
        succeeds(&mut relayer.command(&["log", "copy", "--to", "kafka"])).await;
    }
    expect_the_released_answers(&mut relayer, fixture).await;
    assert!(!relayer.stderr().contains("rebuilding"));
    relayer.lose_store();
    expect_the_released_answers(&mut relayer, fixture).await;

    let token = relayer.status().await["syncToken"]
        .as_str()
        .unwrap()
        .to_owned();
    let relayer = relayer.reconfigure().rpc_urls(&[&chain.url]).start().await;
    let order = chain.order_of_each_version(maker()).pop().unwrap();
    eventually("v4 to be served", async || {
        relayer.submit(&order).await.status == 200
    })
    .await;
    let changes = relayer
        .get(&format!("/orderbook/v1/order_events?syncToken={token}"))
        .await
        .expect(200)
        .json;
    assert!(
        changes["records"]
            .as_array()
            .unwrap()
            .iter()
            .any(|change| change["order"] == order.wire()),
        "{changes}"
    );
    relayer.settled().await;
    succeeds(&mut relayer.command(&["verify"])).await;
}

#[tokio::test]
async fn the_first_releases_log_and_store_give_the_same_answers_and_go_on() {
    upgrade(FIRST_RELEASE, LogKind::Embedded).await;
    upgrade(FIRST_RELEASE, LogKind::Kafka).await;
}

#[tokio::test]
async fn the_second_releases_too() {
    upgrade(SECOND_RELEASE, LogKind::Embedded).await;
    upgrade(SECOND_RELEASE, LogKind::Kafka).await;
}

#[tokio::test]
async fn the_third_formats_too() {
    upgrade(THIRD_RELEASE, LogKind::Embedded).await;
    upgrade(THIRD_RELEASE, LogKind::Kafka).await;
}
