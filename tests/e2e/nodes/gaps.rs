//! What a step costs follows what changed, and not how many blocks have passed.

use std::collections::HashMap;

use serde_json::json;
use sra_protocol::State;

use super::Scene;
use crate::harness::*;

#[tokio::test]
async fn round_trips_do_not_grow_with_a_steps_blocks() {
    let mut scene = Scene::start("poll_interval_ms = 3600000").await;
    // After a start, the step reads every token that has not been looked at yet. That look races
    // with the step, so it is held back to make both steps alike.
    let never_opens = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    scene.proxy.inject(move |method, _| {
        (method == "eth_createAccessList").then(|| Fault::Hold(never_opens.clone()))
    });
    let mut counts = Vec::new();
    for blocks in [3, 120] {
        scene.relayer.kill();
        scene.chain.fill(&scene.order, 10).await;
        scene.chain.mine(blocks).await;
        scene.proxy.take_traffic();
        scene.relayer.restart().await;
        scene.expect_agreement().await;
        let traffic = scene.proxy.take_traffic();
        counts.push([
            traffic.count("eth_getLogs"),
            traffic.count("eth_call"),
            traffic.count("eth_getBlockByHash"),
        ]);
        assert!(traffic.count("eth_getBlockByNumber") < 10, "{traffic:?}");
        // The node's capabilities are detected once, though five Exchanges are read at once.
        assert_eq!(traffic.count("eth_getCode"), 1, "{traffic:?}");
    }
    assert_eq!(counts[0], counts[1]);
}

#[tokio::test]
async fn a_shorter_chain_that_ends_among_the_blocks_of_one_step_is_no_lagging_node() {
    let scene = Scene::start("").await;
    scene.chain.fill(&scene.order, 10).await;
    scene.expect_agreement().await;
    let fork = scene.chain.snapshot().await;
    let fork_number = scene.chain.head().await.number;

    // With a log in the tip and in the new head, the logs alone prove that the head follows the
    // tip. The paused node makes the relayer take all of the blocks in one step.
    let gate = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    let held = gate.clone();
    scene
        .proxy
        .inject(move |_, _| Some(Fault::Hold(held.clone())));
    scene.chain.mine(5).await;
    scene.chain.advance_time(100).await;
    scene.chain.fill(&scene.order, 20).await;
    gate.close();
    scene.expect_agreement().await;

    scene.chain.reorg_to(fork, 1).await;
    assert_eq!(scene.chain.head().await.number, fork_number + 1);
    scene.expect_agreement().await;
}

#[tokio::test]
async fn a_restart_after_300_blocks_reads_only_what_their_logs_touch() {
    let mut scene = Scene::start("").await;
    scene.add_crowd(1_000).await;
    scene.relayer.kill();
    scene.chain.mine(150).await;
    scene.chain.fill(&scene.order, 10).await;
    scene.chain.mine(150).await;
    scene.proxy.take_traffic();
    scene.relayer.restart().await;
    scene.expect_agreement().await;
    let traffic = scene.proxy.take_traffic();
    assert!(traffic.request_bytes < 100_000, "{traffic:?}");
    assert_eq!(scene.fills_in_history().await, 1);
}

#[tokio::test]
async fn after_a_long_gap_at_ten_blocks_a_request_amounts_come_first_and_histories_follow() {
    let mut scene = Scene::start("").await;
    scene.relayer.kill();
    scene.chain.fill(&scene.order, 10).await;
    let first_blocks = scene.chain.head().await.number;
    scene.chain.mine(1_000).await;
    let gate = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    let held = gate.clone();
    scene.proxy.inject(move |method, params| {
        let is_history = log_range(method, params)
            .is_some_and(|(from, _)| (first_blocks + 20..900).contains(&from));
        Fault::ten_blocks_of_logs(method, params).or(is_history.then(|| Fault::Hold(held.clone())))
    });
    scene.relayer.restart().await;
    scene.expect_agreement().await;
    let later = scene.chain.fill(&scene.order, 20).await;
    scene.expect_agreement().await;
    assert_eq!(scene.fills_in_history().await, 1);

    // The log remembers what is owed.
    scene.relayer.lose_store();
    gate.close();
    scene.relayer.restart().await;
    eventually_eq("the history", 2, async || scene.fills_in_history().await).await;
    let history = scene
        .relayer
        .get(&format!("/v2/order/{}/events", scene.order.hash()))
        .await
        .json;
    assert_eq!(history["records"][2]["transactionHash"], json!(later));
}

#[tokio::test]
async fn a_full_reading_that_outlasts_the_nodes_states_finishes_true_at_one_block() {
    const CALLS_WHILE_A_STATE_LASTS: usize = 4;
    let mut scene = Scene::start("").await;
    let orders = Vec::from_iter((0..3_000).map(|_| scene.chain.order(trader(1))));
    scene.relayer.admit_all(&orders).await;
    scene.relayer.kill();
    scene.chain.fill(&orders[0], 1).await;
    scene.chain.mine(1_000).await;
    let mut calls = HashMap::new();
    scene.proxy.inject(move |method, params| {
        let is_reading = method == "eth_call" && params[0].to_string().len() > 10_000;
        let count: &mut usize = calls.entry(params[1].to_string()).or_default();
        *count += usize::from(is_reading);
        let is_gone = (is_reading || method == "eth_getCode") && *count > CALLS_WHILE_A_STATE_LASTS;
        Fault::error(-32000, "historical state is not available")
            .filter(|_| is_gone)
            .or(Fault::ten_blocks_of_logs(method, params))
    });
    scene.relayer.spawn();
    scene.relayer.wait_for("/v2/orders").await;

    // Orders that were read early change while the rest is read.
    let old_block = scene.relayer.status().await["block"].take();
    let mut filled_at = HashMap::new();
    let first = eventually_some("the first new block", async || {
        scene.chain.fill(&scene.order, 1).await;
        filled_at.insert(
            scene.chain.head().await.hash.to_string(),
            u(filled_at.len() as u128 + 1),
        );
        Some(scene.relayer.order(&scene.order).await)
            .filter(|reply| old_block["hash"] != reply.header("x-block-hash"))
    })
    .await;
    assert_eq!(
        Relayer::order_status_in(&first.json["metaData"]).filled,
        filled_at[first.header("x-block-hash")]
    );
    assert_eq!(scene.relayer.order_status(&orders[0]).await.filled, u(1));
    assert_eq!(scene.relayer.status().await["unreadReadings"], 0);
}

#[tokio::test]
async fn on_a_quick_chain_time_keeps_finished_orders_and_cheap_reorgs() {
    let scene = Scene::start("").await;
    let fork = scene.chain.snapshot().await;
    scene.chain.cancel(&scene.order).await;
    scene.relayer.settled().await;
    scene.chain.mine(400).await;
    scene.relayer.settled().await;
    assert_eq!(
        scene.relayer.listed("/v2/orders?state=CANCELLED").await,
        [scene.order.hash()]
    );

    scene.chain.revert(fork).await;
    scene.chain.advance_time(60).await;
    scene.expect_agreement().await;
    assert_eq!(
        scene.relayer.order_status(&scene.order).await.state,
        State::Fillable
    );
    assert_eq!(
        scene
            .relayer
            .metric("sra_reorg_depth_blocks_count", &[])
            .await,
        1.0
    );
    assert_ne!(
        scene
            .relayer
            .metric("sra_reorg_depth_blocks_sum", &[])
            .await,
        256.0,
        "the fork is among the kept blocks"
    );
}
