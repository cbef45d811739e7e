//! Orders that cost the node much.

use std::sync::Arc;

use serde_json::{Value, json};
use sra_protocol::{Order, State, U256, keccak256};
use tokio::sync::Semaphore;

use super::{limited, requests_left, used};
use crate::harness::{abuse::*, *};

#[tokio::test]
async fn large_conditions_get_their_turn_apart_and_other_makers_theirs_in_each_block() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let switch = chain.deploy("Switch", json!([])).await;
    let mut relayer = limited(&chain)
        .rpc_urls(&[&proxy.url])
        .config("limits.submit_timeout_ms = 60000")
        .start()
        .await;
    let is_on = static_call(
        switch,
        &keccak256("isOn()")[..4],
        keccak256(U256::ONE.to_be_bytes::<32>()),
    );
    let [own, others] = [50, 51].map(|maker| {
        Order {
            maker_asset: is_on.clone(),
            ..chain.unsigned_order(trader(maker))
        }
        .signed()
    });
    let large = Vec::from_iter((0..60).map(|_| chain.large_condition(trader(50))));
    let ordinary = chain.order(maker());
    let left_before = requests_left(&relayer).await;
    relayer.admit_all(&large).await;
    assert_eq!(left_before - requests_left(&relayer).await, 2 + 60 * 15);
    relayer
        .admit_all(&[own.clone(), others.clone(), ordinary.clone()])
        .await;

    for _ in ["as admitted", "after a restart"] {
        // Their readings never come, so a block that waited for one would not show.
        let gate = Arc::new(Semaphore::new(0));
        let held = gate.clone();
        proxy.inject(move |_, params| {
            (params.to_string().len() > 30_000).then(|| Fault::Hold(held.clone()))
        });
        let read_at = chain.head().await.number;
        chain.fill(&ordinary, 1).await;
        relayer.settled().await;
        assert!(
            relayer.meta_data(&large[0]).await["readAtBlockNumber"]
                .as_u64()
                .unwrap()
                <= read_at
        );
        assert_eq!(relayer.metric("sra_rpc_errors_total", &[]).await, 0.0);
        assert_eq!(relayer.metric("sra_deferred_makers", &[]).await, 1.0);
        gate.close();
        relayer.restart().await;
    }

    chain
        .send(maker(), switch, "set(bool)", json!([false]))
        .await;
    relayer.settled().await;
    let meta_data = relayer.meta_data(&others).await;
    assert_eq!(
        (&meta_data["state"], meta_data.get("readAtBlockNumber")),
        (&json!("UNFUNDED"), None)
    );
    eventually("all of its turns", async || {
        relayer
            .meta_data(&own)
            .await
            .get("readAtBlockNumber")
            .is_none()
    })
    .await;
    assert_eq!(relayer.order_status(&own).await.state, State::Unfunded);
}

#[tokio::test]
async fn a_token_that_burns_gas_gets_a_few_readings_a_block_and_the_rest_later() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let token = chain.deploy("Glutton", json!([])).await;
    let settings = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("sweep_reads = 0\nrpc_timeout_ms = 60000");
    let relayer = settings
        .config("limits.submit_timeout_ms = 60000")
        .start()
        .await;
    let order = |maker| {
        Order {
            maker_asset: erc20(token),
            ..chain.unsigned_order(trader(maker))
        }
        .signed()
    };
    relayer
        .admit_all(&Vec::from_iter((100..130).map(order)))
        .await;

    chain.send(maker(), token, "set(uint256)", json!([0])).await;
    eventually_eq("all to be read", json!([0, 30]), async || {
        let status = relayer.status().await;
        json!([status["unreadReadings"], status["orders"]["UNFUNDED"]])
    })
    .await;
    let events = relayer.run(&["log", "tail"]).await.stdout;
    let readings_in = |line: &str| {
        Some(
            serde_json::from_str::<Value>(line).unwrap()["event"]["block"]["readings"]
                .as_array()?
                .len(),
        )
    };
    let counts = Vec::from_iter(events.lines().filter_map(readings_in));
    assert!(
        counts.iter().sum::<usize>() >= 30 && counts.iter().all(|count| *count <= 16),
        "{counts:?}"
    );
}

#[tokio::test]
async fn large_signatures_wait_in_a_queue_of_their_own_and_within_a_share() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let settings = limited(&chain)
        .rpc_urls(&[&proxy.url])
        .network("rpc_timeout_ms = 60000");
    let relayer = settings
        .config("limits.submit_timeout_ms = 60000")
        .start()
        .await;
    let gate = Arc::new(Semaphore::new(0));
    let held = gate.clone();
    proxy.inject(move |_, params| {
        (params.to_string().len() > 30_000).then(|| Fault::Hold(held.clone()))
    });

    let post = async || {
        let batch = Value::from_iter((0..20).map(|_| chain.large_bad_signature(trader(50)).wire()));
        Reply::of(client_at(2).post(relayer.url("/v2/orders")).json(&batch))
            .await
            .expect(207)
            .json["results"]
            .take()
    };
    let meanwhile = async {
        eventually("a refusal", async || {
            relayer.metric("sra_budget_refusals_total", &[]).await == 2.0
        })
        .await;
        assert!(used(&relayer, "chain_reads").await < 9_000_000);
        relayer.admit(&chain.order(maker())).await;
        gate.close();
    };
    let (results, ()) = tokio::join!(
        futures::future::join_all([(); 6].map(|()| post())),
        meanwhile
    );
    let mut statuses = Vec::from_iter(
        results
            .iter()
            .map(|results| results[0]["status"].as_u64().unwrap()),
    );
    statuses.sort_unstable();
    assert_eq!(statuses, [400, 400, 400, 400, 429, 429]);
}

#[tokio::test]
async fn one_order_many_times_in_a_batch_is_one_record() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let good = chain.order(maker()).wire();
    let unfunded = chain.order(trader(50)).wire();
    let batch = Value::from_iter([good, unfunded].iter().cycle().take(1_000).cloned());
    let results = relayer.post("/v2/orders", &batch).await.expect(207).json["results"].take();
    assert!(
        results
            .as_array()
            .unwrap()
            .iter()
            .zip([201, 400].iter().cycle())
            .all(|(it, status)| it["status"] == *status)
    );
    assert_eq!(
        relayer
            .run(&["log", "tail"])
            .await
            .stdout
            .matches(r#""event":{"order""#)
            .count(),
        1
    );
    assert_eq!(
        relayer
            .metric("sra_admissions_total", &[r#"outcome="admitted""#])
            .await,
        1.0
    );
}

#[tokio::test]
async fn a_full_book_makes_room_from_unfunded_orders_which_may_come_back() {
    let chain = Chain::start().await;
    let relayer = Relayer::on(&chain)
        .config("limits.orders = 3")
        .start()
        .await;
    let token = chain.contracts.token_a;
    let proxy = chain.contracts.erc20_proxy;
    let junk = [(); 2].map(|()| chain.order(trader(1)));
    let honest = [(); 4].map(|()| chain.order(maker()));
    relayer.admit_all(&[&junk[..], &honest[..1]].concat()).await;
    assert!(
        relayer
            .submit(&honest[1])
            .await
            .expect(400)
            .text()
            .contains("the relayer is full")
    );

    chain.approve(token, trader(1), proxy, U256::ZERO).await;
    relayer.settled().await;
    let results = relayer
        .post("/v2/orders", &honest[1..].iter().map(Order::wire).collect())
        .await
        .json["results"]
        .take();
    assert_eq!(
        [0, 1, 2].map(|index| results[index]["status"].clone()),
        [201, 201, 400]
    );
    assert_eq!(
        relayer.listed("/v2/orders?state=REMOVED").await,
        junk.each_ref().map(Order::hash)
    );

    chain.approve(token, trader(1), proxy, U256::MAX).await;
    chain.cancel(&honest[0]).await;
    relayer.settled().await;
    relayer.admit(&junk[0]).await;
    relayer.submit(&junk[1]).await.expect(400);
    assert_eq!(
        relayer.order_status(&junk[0]).await,
        chain.order_status(&junk[0]).await
    );
}
