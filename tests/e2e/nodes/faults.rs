//! Nodes that fail, lag, throttle, prune and disagree.

use std::sync::Arc;

use serde_json::json;
use tokio::sync::Semaphore;

use super::Scene;
use crate::harness::*;

#[tokio::test]
async fn no_passing_error_changes_an_order() {
    let scene = Scene::start("").await;
    let answers = [
        (-32005, "project ID request rate exceeded"),
        (-32602, "block range extends beyond current head block"),
        (-32000, "unknown block"),
        (-32000, "header not found"),
        (-32002, "request timed out"),
        (-32000, "missing trie node"),
        (3, "execution reverted"),
        (429, ""),
        (200, ""),
    ];
    for (code, message) in answers {
        let before = scene.relayer.order_status(&scene.order).await;
        scene
            .proxy
            .inject(move |method, _| match (method, message) {
                ("eth_call" | "eth_getLogs", "") => Some(Fault::Status(code as u16)),
                ("eth_call" | "eth_getLogs", _) => Fault::error(code, message),
                _ => None,
            });
        scene.chain.fill(&scene.order, 10).await;
        scene.proxy.struck(4).await;
        assert_eq!(
            scene.relayer.order_status(&scene.order).await,
            before,
            "{code} {message}"
        );
        scene.proxy.heal();
        scene.expect_agreement().await;
    }
    assert!(scene.relayer.metric("sra_rpc_errors_total", &[]).await >= 36.0);
}

#[tokio::test]
async fn ranges_shrink_to_each_providers_limit() {
    let mut scene = Scene::start("").await;
    let answers = [
        (-32005, "query returned more than 10000 results"),
        (-32005, "query timeout exceeded"),
        (-32602, "range 20000 exceeds limit of 10000"),
        (
            -32600,
            "You can make eth_getLogs requests with up to a 10 block range. This block range should work: [0x1, 0xa]",
        ),
        (-32602, "Log response size exceeded"),
        (
            -32602,
            "query exceeds max results 20000, retry with the range 1-9",
        ),
        (-32602, "query exceeds max block range 100000"),
    ];
    for (round, (code, message)) in answers.into_iter().enumerate() {
        scene.relayer.kill();
        scene.chain.fill(&scene.order, 10).await;
        scene.chain.mine(130).await;
        scene.proxy.inject(move |method, params| {
            log_range(method, params)
                .filter(|(from, to)| to - from >= 40)
                .and(Fault::error(code, message))
        });
        scene.relayer.restart().await;
        scene.proxy.struck(1).await;
        scene.expect_agreement().await;
        assert_eq!(scene.fills_in_history().await, round + 1, "{message}");
    }
}

#[tokio::test]
async fn a_pruned_node_costs_history_and_no_amount() {
    let mut scene = Scene::start("").await;
    scene.relayer.kill();
    scene.chain.fill(&scene.order, 100).await;
    scene.chain.mine(150).await;
    let oldest_kept = scene.chain.head().await.number + 1;
    scene.chain.fill(&scene.order, 200).await;
    scene.chain.mine(5).await;
    let head = json!(scene.chain.head().await.hash);
    scene
        .proxy
        .inject(move |method, params| match log_range(method, params) {
            Some((from, _)) if from < oldest_kept => {
                Fault::error(4444, "pruned history unavailable")
            }
            _ if method == "eth_call" && params[1]["blockHash"] != head => {
                Fault::error(-32000, "missing trie node")
            }
            _ => None,
        });
    scene.relayer.restart().await;
    scene.expect_agreement().await;
    assert_eq!(
        (
            scene.relayer.order_status(&scene.order).await.remaining,
            scene.fills_in_history().await
        ),
        (u(700), 1)
    );
}

#[tokio::test]
async fn logs_that_are_missing_or_too_many_mean_reading_again() {
    let scene = Scene::start("").await;
    scene
        .proxy
        .inject(|method, _| (method == "eth_getLogs").then(|| Fault::Result(json!([]))));
    scene.chain.fill(&scene.order, 100).await;
    scene.expect_agreement().await;
    scene
        .chain
        .set_balance(scene.chain.contracts.token_a, maker(), 50)
        .await;
    scene.expect_agreement().await;
    scene.proxy.struck(2).await;

    // geth caps a filter at 1,000 addresses. Ours names the Exchanges at most.
    scene
        .proxy
        .inject(|method, params| match params[0]["address"].as_array() {
            None if method == "eth_getLogs" => {
                Fault::error(-32005, "query returned more than 10000 results")
            }
            Some(addresses) if addresses.len() > 5 => Fault::error(-32000, "exceed max addresses"),
            _ => None,
        });
    scene
        .chain
        .set_balance(scene.chain.contracts.token_a, maker(), 70)
        .await;
    scene.chain.fill(&scene.order, 5).await;
    scene.expect_agreement().await;
    assert_eq!(
        (
            scene.relayer.order_status(&scene.order).await.fillable,
            scene.fills_in_history().await
        ),
        (u(65), 1)
    );
}

#[tokio::test]
async fn a_syncing_node_is_lag_and_no_reorg() {
    let scene = Scene::start("").await;
    let before_fill = scene.chain.head().await.number;
    scene.chain.fill(&scene.order, 100).await;
    scene.relayer.settled().await;
    // One height whose hash is kept, and one below all that are.
    for height in [before_fill, 1] {
        scene.proxy.inject(move |_, params| {
            (params[0] == "latest").then(|| Fault::Params(json!([format!("{height:#x}"), false])))
        });
        scene.proxy.struck(3).await;
        scene.expect_agreement().await;
        scene.relayer.admit(&scene.chain.order(maker())).await;
    }
    assert_eq!(scene.relayer.metric("sra_reorgs_total", &[]).await, 0.0);
}

#[tokio::test]
async fn a_fill_during_admission_is_not_missed() {
    let mut scene = Scene::start("").await;
    scene.order = scene.chain.order(maker());
    let gate = scene.proxy.hold_next_call();
    tokio::join!(scene.relayer.admit(&scene.order), async {
        scene.proxy.struck(1).await;
        scene.chain.fill(&scene.order, 400).await;
        scene.relayer.settled().await;
        gate.close();
    });
    scene.expect_agreement().await;
    assert_eq!(
        scene.relayer.order_status(&scene.order).await.remaining,
        u(600)
    );
}

#[tokio::test]
async fn behind_a_dead_node_reads_go_on_and_say_how_stale_they_are() {
    let mut scene = Scene::start("stale_after_ms = 1000").await;
    let echo = format!("no project at {}/v3/secret-key", scene.proxy.url);
    scene.proxy.inject(move |_, _| Fault::error(-32000, &echo));
    for is_restarted in [false, true] {
        if is_restarted {
            scene.relayer.spawn();
            scene.relayer.wait_for("/v2/orders").await;
        }
        eventually("not ready", async || {
            scene.relayer.get("/readyz").await.status == 503
        })
        .await;
        eventually("staleness", async || {
            scene
                .relayer
                .order(&scene.order)
                .await
                .expect(200)
                .header("x-stale-seconds")
                != "0"
        })
        .await;
        let refusal = scene
            .relayer
            .submit(&scene.chain.order(maker()))
            .await
            .expect(503);
        assert_eq!(refusal.header("retry-after"), "2");
        assert!(scene.relayer.stderr().contains("no project at") || is_restarted);
        for text in [
            refusal.text(),
            scene.relayer.stderr(),
            scene.relayer.metrics().await,
            scene.relayer.status().await.to_string(),
        ] {
            assert!(
                !text.contains("secret-key") && !text.contains(&scene.proxy.url),
                "{text}"
            );
        }
    }
    scene.chain.fill(&scene.order, 100).await;
    scene.proxy.heal();
    scene.relayer.wait_for("/readyz").await;
    scene.expect_agreement().await;
}

#[tokio::test]
async fn a_node_that_is_down_hangs_is_stuck_or_changes_network_is_passed_over() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let order = chain.order(maker());
    let mut relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url, &chain.url])
        .network("rpc_timeout_ms = 1500")
        .build();
    for kind in ["down", "hangs", "stuck", "moved"] {
        proxy.heal();
        relayer.restart().await;
        relayer.admit(&order).await;
        let height = format!("{:#x}", chain.head().await.number);
        let mut has_dropped = false;
        proxy.inject(move |method, params| match kind {
            "hangs" => Some(Fault::Hold(Arc::new(Semaphore::new(0)))),
            "stuck" => (params[0] == "latest").then(|| Fault::Params(json!([height, false]))),
            "moved" if std::mem::replace(&mut has_dropped, true) => {
                (method == "net_version").then(|| Fault::Result(json!("1")))
            }
            _ => Some(Fault::Status(502)),
        });
        proxy.struck(1).await;
        chain.fill(&order, 100).await;
        relayer.settled().await;
        assert_eq!(
            relayer.order_status(&order).await,
            chain.order_status(&order).await,
            "{kind}"
        );
    }
}

#[tokio::test]
async fn behind_a_balancer_whose_nodes_disagree_every_answer_is_true_at_its_block() {
    let scene = Scene::start("").await;
    let other = Chain::start().await;
    let mut filled_at =
        std::collections::HashMap::from([(scene.chain.head().await.hash.to_string(), u(0))]);
    filled_at.insert(other.head().await.hash.to_string(), u(0));
    let mut random = fastrand::Rng::with_seed(4);
    let other_url = other.url.clone();
    scene
        .proxy
        .inject(move |_, _| (random.u8(..3) == 0).then(|| Fault::Node(other_url.clone())));
    for round in 1..=8 {
        for (chain, amount) in [(&scene.chain, 10), (&other, 7)] {
            chain.fill(&scene.order, amount).await;
            filled_at.insert(chain.head().await.hash.to_string(), u(amount * round));
        }
        scene.proxy.struck(4 * round as usize).await;
        let reply = scene.relayer.order(&scene.order).await;
        assert_eq!(
            Relayer::order_status_in(&reply.json["metaData"]).filled,
            filled_at[reply.header("x-block-hash")]
        );
    }
    scene.proxy.heal();
    scene.chain.advance_time(5).await;
    scene.expect_agreement().await;
}

#[tokio::test]
async fn a_socket_wakes_the_poll_and_a_silent_one_does_no_harm() {
    let chain = Chain::start().await;
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    for (socket, poll_interval_ms) in [
        (chain.ws_url(), 3_600_000),
        (format!("ws://{}", silent.local_addr().unwrap()), 50),
    ] {
        let relayer = Relayer::on(&chain)
            .rpc_urls(&[&chain.url, &socket])
            .network(&format!("poll_interval_ms = {poll_interval_ms}"))
            .start()
            .await;
        let order = chain.order(maker());
        relayer.admit(&order).await;
        chain.fill(&order, 100).await;
        // The subscription may begin after the fill's block.
        eventually("the fill", async || {
            chain.mine(1).await;
            relayer.order_status(&order).await.remaining == u(900)
        })
        .await;
    }
}

#[tokio::test]
async fn the_request_budget_holds() {
    let started = std::time::Instant::now();
    let scene = Scene::start("rpc_requests_per_second = 20\npoll_interval_ms = 1").await;
    let sent = eventually_some("60 requests", async || {
        Some(scene.relayer.metric("sra_rpc_requests_total", &[]).await).filter(|sent| *sent >= 60.0)
    })
    .await;
    assert!(sent <= 20.0 * (started.elapsed().as_secs_f64() + 1.0));
}
