//! An error that passes teaches the relayer nothing, whatever its text.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use serde_json::{Value, json};
use sra_protocol::State;

use super::Scene;
use crate::harness::*;

async fn errors_of_kind(relayer: &Relayer, kind: &str) -> f64 {
    relayer
        .metric("sra_rpc_errors_total", &[&format!("kind={kind:?}")])
        .await
}

#[tokio::test]
async fn an_error_is_classified_before_the_parts_of_the_url_are_blanked() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&format!("{}/node/trie", proxy.url)])
        .start()
        .await;
    proxy.inject(|method, _| {
        Fault::error(-32000, "missing trie node").filter(|_| method == "eth_call")
    });
    relayer.submit(&chain.order(maker())).await.expect(503);
    assert!(errors_of_kind(&relayer, "pruned").await > 0.0);
    assert_eq!(errors_of_kind(&relayer, "other").await, 0.0);
}

#[tokio::test]
async fn one_call_that_gets_a_503_shrinks_no_batch() {
    let scene = Scene::start("").await;
    let mut fault = Some(Fault::ErrorWithStatus(
        503,
        "Unable to complete request at this time.",
    ));
    scene
        .proxy
        .inject(move |method, _| fault.take_if(|_| method == "eth_call"));
    scene.chain.fill(&scene.order, 100).await;
    scene.expect_agreement().await;
    assert_eq!(errors_of_kind(&scene.relayer, "back_off").await, 1.0);
    assert_eq!(scene.fallbacks("smaller_batches").await, 0.0);
}

#[tokio::test]
async fn an_unknown_error_that_passes_costs_one_more_request_and_no_ability() {
    // The first two requests of each method fail, among them those that find out what the node can do.
    let mut failed = std::collections::HashMap::new();
    let scene = Scene::start_behind("", move |method, _| {
        let count: &mut usize = failed.entry(method.to_owned()).or_default();
        *count += 1;
        Fault::error(-32000, "E1042")
            .filter(|_| *count <= 2 && ["eth_call", "eth_getCode"].contains(&method))
    })
    .await;
    let token = scene.add_crowd(100).await;
    let calls_for_a_pause = async |is_paused: bool| {
        scene.proxy.take_traffic();
        scene
            .chain
            .send(maker(), token, "setPaused(bool)", json!([is_paused]))
            .await;
        scene.relayer.settled().await;
        scene.proxy.take_traffic().count("eth_call")
    };
    let usual = calls_for_a_pause(true).await;
    calls_for_a_pause(false).await;
    let mut fault = Fault::error(-32000, "E1042");
    scene
        .proxy
        .inject(move |method, _| fault.take_if(|_| method == "eth_call"));
    assert_eq!(calls_for_a_pause(true).await, usual + 1);
    assert_eq!(
        scene.relayer.metric("sra_node_fallbacks_total", &[]).await,
        0.0
    );
}

#[tokio::test]
async fn a_limit_on_batches_is_given_up_once_the_node_takes_them_again() {
    let scene = Scene::start("sweep_reads = 2000\nsweep_interval_ms = 100").await;
    let is_large =
        |method: &str, params: &Value| method == "eth_call" && params[0].to_string().len() > 8_000;
    scene.proxy.inject(move |method, params| {
        Fault::error(-32000, "E1042").filter(|_| is_large(method, params))
    });
    scene.add_crowd(30).await;
    assert!(scene.fallbacks("smaller_batches").await > 0.0);

    let has_sent_a_large_batch = Arc::new(AtomicBool::new(false));
    let seen = has_sent_a_large_batch.clone();
    scene.proxy.inject(move |method, params| {
        seen.fetch_or(is_large(method, params), Relaxed);
        None
    });
    eventually("a large batch", async || {
        has_sent_a_large_batch.load(Relaxed)
    })
    .await;
}

#[tokio::test]
async fn a_late_backend_is_not_taken_for_a_cap_on_ranges() {
    let mut scene = Scene::start("").await;
    for text in ["invalid block range params", "E1042"] {
        scene.relayer.kill();
        for _ in 0..6 {
            scene.chain.fill(&scene.order, 10).await;
        }
        // It answers the first two requests, and has caught up by the third.
        let mut late_answers = 0..2;
        scene.proxy.inject(move |method, params| {
            log_range(method, params)
                .and_then(|_| late_answers.next())
                .and(Fault::error(-32000, text))
        });
        scene.proxy.take_traffic();
        scene.relayer.restart().await;
        scene.expect_agreement().await;
        // After the two errors come the last block alone and then the whole range.
        assert_eq!(scene.proxy.take_traffic().count("eth_getLogs"), 4, "{text}");
    }
    assert_eq!(scene.fills_in_history().await, 12);
}

#[tokio::test]
async fn a_backend_that_silently_ends_a_range_at_its_own_head_hides_no_fill() {
    // A small book is read again, and a large one has the blocks in doubt asked for by hash.
    for makers in [0, 400] {
        let mut scene = Scene::start_behind("", Fault::logs_need_an_address).await;
        if makers > 0 {
            scene.add_crowd(makers).await;
        }
        scene.relayer.kill();
        scene.chain.fill(&scene.order, 400).await;
        let its_head = scene.chain.head().await.number;
        scene.chain.fill(&scene.order, 600).await;
        scene.chain.mine(3).await;
        scene.proxy.inject(move |method, params| {
            Fault::logs_need_an_address(method, params)
                .or(Fault::logs_end_at(its_head, method, params))
        });
        scene.relayer.restart().await;
        scene.relayer.settled().await;
        assert_eq!(
            scene.relayer.order_status(&scene.order).await.state,
            State::FullyFilled,
            "{makers} makers"
        );
        eventually_eq("the history", 2, async || scene.fills_in_history().await).await;
    }
}

#[tokio::test]
async fn a_node_that_gives_no_logs_by_hash_is_asked_by_number() {
    let scene = Scene::start("").await;
    scene.proxy.inject(|method, params| {
        Fault::error(-32602, "E1042")
            .filter(|_| method == "eth_getLogs" && params[0].get("blockHash").is_some())
    });
    scene.chain.fill(&scene.order, 100).await;
    scene.expect_agreement().await;
    assert_eq!(scene.fills_in_history().await, 1);
    assert_eq!(scene.fallbacks("everything_read").await, 0.0);
}
