//! Calls to the node follow makers and assets, and not orders.

use serde_json::json;
use sra_protocol::Order;

use super::Stage;
use crate::harness::*;

#[tokio::test]
async fn a_makers_orders_share_their_tried_transfer() {
    for has_overrides in [true, false] {
        let stage = Stage::start_on(has_overrides).await;
        let token = stage.token("Guarded").await;
        let mut held = 0;
        let mut calls_for_a_pause = Vec::new();
        for count in [10, 2_000] {
            let order = |_| {
                Order {
                    maker_asset: erc20(token),
                    ..stage.chain.unsigned_order(maker())
                }
                .signed()
            };
            // Orders that are admitted ahead of the tip are read twice.
            stage.relayer.settled().await;
            stage.proxy.take_traffic();
            stage
                .relayer
                .admit_all(&Vec::from_iter((0..count).map(order)))
                .await;
            assert!(stage.proxy.take_traffic().count("eth_call") <= 8.max(count / 100));
            held += count;
            for (is_paused, state) in [(true, "UNFUNDED"), (false, "FILLABLE")] {
                stage
                    .govern(token, "setPaused(bool)", json!([is_paused]))
                    .await;
                stage.relayer.settled().await;
                assert_eq!(stage.relayer.status().await["orders"][state], held);
            }
            calls_for_a_pause.push(stage.proxy.take_traffic().count("eth_call"));
        }
        assert_eq!(calls_for_a_pause[0], calls_for_a_pause[1]);
    }
}

#[tokio::test]
async fn an_unusual_log_of_a_widely_held_token_costs_a_sample_and_a_pause_reaches_every_holder() {
    let stage = Stage::start().await;
    let makers = Vec::from_iter((100..1_100).map(trader));
    let token = stage.chain.crowd_token(&makers).await;
    let order = |maker: &_| {
        Order {
            maker_asset: erc20(token),
            ..stage.chain.unsigned_order(*maker)
        }
        .signed()
    };
    stage
        .relayer
        .admit_all(&Vec::from_iter(makers.iter().map(order)))
        .await;
    stage.relayer.settled().await;

    stage.proxy.take_traffic();
    stage.govern(token, "announce()", json!([])).await;
    stage.relayer.settled().await;
    assert!(stage.proxy.take_traffic().count("eth_call") <= 4);
    for (function, args, unfunded) in [
        ("setFrozen(address,bool)", json!([makers[501], true]), 1),
        ("setPaused(bool)", json!([true]), 1_000),
        ("setPaused(bool)", json!([false]), 1),
    ] {
        stage.govern(token, function, args).await;
        stage.relayer.settled().await;
        assert_eq!(stage.relayer.status().await["orders"]["UNFUNDED"], unfunded);
    }
}
