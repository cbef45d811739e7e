//! A token's routine logs cost at most one request, and hide no pause.

use serde_json::json;
use sra_protocol::{Order, State, Version};

use super::{Scene, usdc::Usdc};
use crate::harness::*;

impl Scene {
    /// How many `eth_call` requests it takes to follow what `act` does.
    async fn calls_for(&self, act: impl AsyncFnOnce()) -> usize {
        self.relayer.settled().await;
        self.proxy.take_traffic();
        act().await;
        self.relayer.settled().await;
        self.proxy.take_traffic().count("eth_call")
    }

    async fn unfunded_orders(&self) -> u64 {
        self.relayer.settled().await;
        self.relayer.status().await["orders"]["UNFUNDED"]
            .as_u64()
            .unwrap()
    }
}

#[tokio::test]
async fn a_strangers_use_of_usdc_costs_one_request_and_then_none_and_a_pause_shows_in_its_block() {
    let scene = Scene::start("").await;
    let usdc = Usdc::deploy(&scene.chain).await;
    let orders = usdc.orders_of_new_makers(250).await;
    scene.relayer.admit_all(&orders).await;
    let mut calls = Vec::new();
    for _ in 0..6 {
        calls.push(
            scene
                .calls_for(async || usdc.pay_by_authorization().await)
                .await,
        );
    }
    assert_eq!(calls, [1, 1, 1, 0, 0, 0]);

    let pay_and_pause = async || {
        usdc.pay_by_authorization().await;
        usdc.govern("pause()", json!([])).await;
    };
    scene.chain.in_one_block(pay_and_pause).await;
    assert_eq!(scene.unfunded_orders().await, 250);
    usdc.govern("unpause()", json!([])).await;
    assert_eq!(scene.unfunded_orders().await, 0);
    scene.chain.fill(&orders[0], 1_000).await;
}

#[tokio::test]
async fn where_barring_strangers_is_routine_barring_a_maker_or_an_exchange_still_shows() {
    let scene = Scene::start("").await;
    let usdc = Usdc::deploy(&scene.chain).await;
    let orders = usdc.orders_of_new_makers(80).await;
    scene.relayer.admit_all(&orders).await;
    scene.chain.issue(usdc.token, maker(), 1_000).await;
    let only_v4_order = Order {
        maker_asset: erc20(usdc.token),
        ..scene.chain.unsigned_order(maker())
    };
    let only_v4_order = scene.chain.in_version(Version::V4, only_v4_order).signed();
    scene.relayer.admit(&only_v4_order).await;

    let bar = async |account| usdc.govern("blacklist(address)", json!([account])).await;
    let mut calls = Vec::new();
    for stranger in 20..25 {
        calls.push(scene.calls_for(async || bar(trader(stranger)).await).await);
    }
    assert!(calls[0] > 1 && calls[3..] == [1, 1], "{calls:?}");

    bar(orders[40].maker).await;
    assert_eq!(scene.unfunded_orders().await, 1);
    bar(scene.chain.contracts.exchange_proxy).await;
    assert_eq!(scene.unfunded_orders().await, 2);
    assert_eq!(
        scene.relayer.order_status(&only_v4_order).await.state,
        State::Unfunded
    );
}

#[tokio::test]
async fn a_pause_shows_in_its_block_even_under_a_kind_of_log_that_has_become_routine() {
    let scene = Scene::start("").await;
    let token = scene.add_crowd(120).await;
    // All makers but two take their allowance back, so that few accounts can show a pause.
    let revoke = async || {
        for maker in (100..218).map(trader) {
            scene
                .chain
                .approve(token, maker, scene.chain.contracts.erc20_proxy, u(0))
                .await;
        }
    };
    scene.chain.in_one_block(revoke).await;
    let set_paused = async |is_paused: bool| {
        scene
            .chain
            .send(maker(), token, "setPaused(bool)", json!([is_paused]))
            .await;
    };
    let mut calls = Vec::new();
    for _ in 0..5 {
        calls.push(scene.calls_for(async || set_paused(false).await).await);
    }
    assert!(calls[0] > 1 && calls[3..] == [1, 1], "{calls:?}");

    set_paused(true).await;
    assert_eq!(scene.unfunded_orders().await, 120);
    set_paused(false).await;
    assert_eq!(scene.unfunded_orders().await, 118);
}
