//! A data folder that the released binary wrote, with the answers that it gave.

use std::{collections::BTreeMap, process::Command};

use serde_json::Value;

use crate::{
    harness::*,
    tools::{read, succeeds},
};

const FIXTURE: &str = "tests/e2e/fixtures/release-1";
const NO_NODE: &str = "http://127.0.0.1:1";

async fn expect_the_released_answers(relayer: &mut Relayer) {
    relayer.spawn();
    relayer.wait_for("/v2/orders").await;
    let answers: BTreeMap<String, Value> = serde_json::from_str(&read(&format!("{FIXTURE}/answers.json"))).unwrap();
    for (path, released) in answers {
        let reply = relayer.get(&path).await.expect(200);
        assert_eq!(reply.json, released["body"], "{path}");
        assert_eq!(reply.header("x-sync-token"), released["syncToken"], "{path}");
    }
}

async fn upgrade(kind: LogKind) {
    let chain = Chain::start().await;
    let mut relayer = Relayer::on(&chain).rpc_urls(&[NO_NODE]).log(kind).await.build();
    std::fs::create_dir_all(relayer.network_dir().parent().unwrap()).unwrap();
    succeeds(Command::new("cp").arg("-R").arg(repository().join(FIXTURE).join("50")).arg(relayer.network_dir())).await;
    if kind == LogKind::Kafka {
        succeeds(&mut relayer.command(&["log", "copy", "--to", "kafka"])).await;
    }
    expect_the_released_answers(&mut relayer).await;
    assert!(!relayer.stderr().contains("rebuilding"));
    relayer.lose_store();
    expect_the_released_answers(&mut relayer).await;

    let token = relayer.status().await["syncToken"].as_str().unwrap().to_owned();
    let relayer = relayer.reconfigure().rpc_urls(&[&chain.url]).start().await;
    let order = chain.order_of_each_version(maker()).pop().unwrap();
    eventually("v4 to be served", async || relayer.submit(&order).await.status == 200).await;
    let changes = relayer.get(&format!("/orderbook/v1/order_events?syncToken={token}")).await.expect(200).json;
    assert_eq!(changes["records"][0]["order"], order.wire());
    relayer.settled().await;
    succeeds(&mut relayer.command(&["verify"])).await;
}

#[tokio::test]
async fn the_released_embedded_log_and_store_give_the_same_answers_and_go_on() {
    upgrade(LogKind::Embedded).await;
}

#[tokio::test]
async fn the_same_on_kafka() {
    upgrade(LogKind::Kafka).await;
}
