//! The relayer's main job on real nodes other than anvil. `scripts/test-nodes` installs them and runs this.

#[allow(
    dead_code,
    unused_imports,
    reason = "the end-to-end tests use the rest of it"
)]
#[path = "../e2e/harness/mod.rs"]
mod harness;
mod kind;

use harness::*;
use kind::Kind;
use serde_json::json;
use sra_protocol::{Order, State, Version, keccak256};

/// More than the 128 states that geth keeps.
const GAP_BLOCKS: u64 = 140;

async fn expect_agreement(chain: &Chain, relayer: &Relayer, orders: &[Order]) {
    relayer.settled().await;
    for (order, expected) in orders.iter().zip(chain.order_statuses(orders).await) {
        assert_eq!(relayer.order_status(order).await, expected);
    }
}

async fn main_job(kind: Kind) {
    let chain = kind.start().await;
    let mut relayer = Relayer::start_without_sweep(&chain).await;
    let versions = [
        Version::V2,
        Version::V2,
        Version::V2,
        Version::V3,
        Version::V4,
        Version::V4,
    ];
    let makers = [maker(), maker(), trader(1), maker(), maker(), trader(1)];
    let orders = Vec::from_iter(
        versions
            .into_iter()
            .zip(makers)
            .map(|(version, maker)| chain.order_in(version, maker)),
    );
    let v1 = chain.order_v1(maker());
    for order in orders.iter().chain([&v1]) {
        relayer.admit(order).await;
    }
    relayer.submit(&chain.order(trader(2))).await.expect(400);

    chain.fill(&orders[0], 100).await;
    for order in [&v1, &orders[3], &orders[4]] {
        chain.fill(order, 300).await;
    }
    chain.cancel(&orders[1]).await;
    chain
        .set_balance(chain.contracts.token_a, trader(1), 40)
        .await;
    expect_agreement(&chain, &relayer, &orders).await;
    assert_eq!(relayer.order_status(&orders[2]).await.fillable, u(40));
    assert_eq!(relayer.order_status(&v1).await.remaining, u(700));

    kind.mine(&chain, 10).await;
    chain.cancel_up_to(&orders[4]).await;
    chain.fill(&orders[0], 100).await;
    expect_agreement(&chain, &relayer, &orders).await;

    relayer.kill();
    chain.fill(&orders[0], 100).await;
    kind.mine(&chain, GAP_BLOCKS).await;
    relayer.restart().await;
    expect_agreement(&chain, &relayer, &orders).await;
    eventually_eq("the history", 3, async || {
        relayer.fills_in_history(&orders[0]).await
    })
    .await;
    assert_eq!(relayer.metric("sra_reorgs_total", &[]).await, 0.0);

    // geth may mine the undone fill again, so only the chain knows what is right afterwards.
    chain
        .set_balance(chain.contracts.token_a, trader(1), 50)
        .await;
    let mark = kind.mark(&chain).await;
    chain.fill(&orders[0], 700).await;
    relayer.settled().await;
    assert_eq!(
        relayer.order_status(&orders[0]).await.state,
        State::FullyFilled
    );
    kind.go_back(&chain, mark).await;
    kind.mine(&chain, 1).await;
    chain
        .set_balance(chain.contracts.token_a, trader(1), 60)
        .await;
    expect_agreement(&chain, &relayer, &orders).await;
    assert_eq!(relayer.metric("sra_reorgs_total", &[]).await, 1.0);

    for order in [&orders[2], &orders[3], &orders[5]] {
        let untried = relayer
            .quote(order, "buyAmount=10&skipValidation=true")
            .await;
        let tried = relayer.quote(order, "buyAmount=10&timeInForce=IOC").await;
        assert!(tried.is_tried(), "{tried:?}");
        for quote in [untried, tried] {
            assert_eq!(chain.call_quote(&quote).await, Ok(()), "{quote:?}");
        }
    }

    let verified = relayer
        .run(&["verify", "--fills", "--taker", &taker().to_string()])
        .await;
    assert!(
        verified.status.success() && !verified.stdout.contains("not tried"),
        "{verified:?}"
    );
    let checked = relayer.run(&["node", "check"]).await;
    println!("{}", checked.stdout);
    assert!(checked.status.success(), "{checked:?}");
}

#[tokio::test]
async fn geth_under_osaka() {
    main_job(Kind::Geth("osaka", &[])).await;
}

#[tokio::test]
async fn geth_under_amsterdam() {
    main_job(Kind::Geth("amsterdam", &[])).await;
}

#[tokio::test]
async fn hardhat() {
    main_job(Kind::Hardhat).await;
}

#[tokio::test]
async fn ganache() {
    main_job(Kind::Ganache).await;
}

#[tokio::test]
async fn ganache_cli() {
    main_job(Kind::GanacheCli).await;
}

/// Without state overrides, readings come back as created code, which Amsterdam makes dear.
#[tokio::test]
async fn under_amsterdam_costly_conditions_and_a_low_gas_cap_freeze_nothing() {
    let chain = Kind::Geth("amsterdam", &[]).start().await;
    let switch = chain.deploy("Switch", json!([])).await;
    let holds = keccak256(u(1).to_be_bytes::<32>());
    let mut conditional = Vec::new();
    for index in 0..460 {
        let call = chain
            .encode(
                "burn(uint256,uint256)",
                json!([if index < 60 { 915_000 } else { 0 }, index]),
            )
            .await;
        let maker_asset = chain
            .encode(
                "StaticCall(address,bytes,bytes32)",
                json!([switch, call, holds]),
            )
            .await;
        conditional.push(
            Order {
                maker_asset,
                ..chain.unsigned_order(trader(50))
            }
            .signed(),
        );
    }
    for (has_overrides, gas_cap) in [(true, 50_000_000), (false, 50_000_000), (false, 20_000_000)] {
        let proxy = Proxy::start(&chain).await;
        proxy.inject(move |method, params| {
            let mut capped = params.clone();
            let is_open_call = method == "eth_call" && params[0].get("gas").is_none();
            let capped = is_open_call
                .then(|| capped[0]["gas"] = json!(format!("{gas_cap:#x}")))
                .map(|()| Fault::Params(capped));
            Fault::no_overrides(method, params)
                .filter(|_| !has_overrides)
                .or(capped)
        });
        let relayer = Relayer::on(&chain)
            .rpc_urls(&[&proxy.url])
            .config("limits.submit_timeout_ms = 60000")
            .start()
            .await;
        let ordinary = Vec::from_iter((0..300).map(|_| chain.order(maker())));
        relayer.admit_all(&conditional).await;
        relayer.admit_all(&ordinary).await;
        chain.cancel(&ordinary[0]).await;
        expect_agreement(&chain, &relayer, &ordinary[..2]).await;
        assert_eq!(relayer.status().await["orders"]["FILLABLE"], 759);
    }
}
