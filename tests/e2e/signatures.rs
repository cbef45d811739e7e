//! Every signature type, judged as the Exchange judges it, and judged again when the chain changes.

use serde_json::json;
use sra_protocol::{
    Address, Order, State, U256,
    signature::{EIP712, PRE_SIGNED, WALLET},
};

use crate::harness::{Chain, OrderExt, Relayer, eventually_eq, maker, trader, u};

const INVALID_SIGNATURE: u64 = 1005;
const CURVE_ORDER: &str = "0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141";

async fn start() -> (Chain, Relayer) {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    (chain, relayer)
}

fn with_signature(order: &Order, body: &[u8], kind: u8) -> Order {
    order.with_signature(&[body, &[kind]].concat())
}

/// The other valid form of an EIP712 signature, which anyone can derive.
fn mirrored(order: &Order) -> Order {
    let signature = order.signature_bytes();
    let v = signature[0];
    let r = &signature[1..33];
    let s = U256::from_be_slice(&signature[33..65]);
    let high_s = CURVE_ORDER.parse::<U256>().unwrap() - s;
    with_signature(
        order,
        &[&[27 + 28 - v], r, &high_s.to_be_bytes::<32>()].concat(),
        EIP712,
    )
}

async fn expect_refused(relayer: &Relayer, order: &Order) {
    assert_eq!(
        relayer.submit(order).await.expect(400).refusals(),
        [("signature", INVALID_SIGNATURE)]
    );
}

async fn expect_state(chain: &Chain, relayer: &Relayer, order: &Order, state: State) {
    relayer.settled().await;
    let status = relayer.order_status(order).await;
    assert_eq!(
        (status.state, status),
        (state, chain.order_status(order).await)
    );
    assert_eq!(
        relayer.listed("/v2/orders").await.contains(&order.hash()),
        state == State::Fillable
    );
}

async fn pre_sign(chain: &Chain, order: &Order) {
    let args = json!([order.hash(), order.maker, "0x"]);
    chain
        .send(
            order.maker,
            order.exchange,
            "preSign(bytes32,address,bytes)",
            args,
        )
        .await;
}

#[tokio::test]
async fn key_signatures_are_admitted_exactly_when_the_exchange_fills_them() {
    let (chain, relayer) = start().await;
    let fresh = || chain.order(maker());
    for order in [fresh(), fresh().eth_signed(), mirrored(&fresh())] {
        relayer.admit(&order).await;
        chain.fill(&order, 1).await;
    }

    let order = fresh();
    let vrs = &order.signature_bytes()[..65];
    let mut refused = vec![
        Order {
            maker: trader(1),
            ..order.clone()
        },
        Order {
            maker_amount: u(1001),
            ..order.clone()
        },
        with_signature(&order, &[&[vrs[0] - 27], &vrs[1..]].concat(), EIP712),
        with_signature(&order, &vrs[1..], EIP712),
    ];
    refused.extend([0, 1, 3, 7].map(|kind| with_signature(&order, vrs, kind)));
    for order in refused {
        expect_refused(&relayer, &order).await;
        chain.try_fill(&order, 1).await.unwrap_err();
    }
}

#[tokio::test]
async fn a_wallet_signature_stands_while_the_wallet_accepts_it() {
    let (chain, relayer) = start().await;
    let wallet = chain.deploy("Switch", json!([])).await;
    chain.fund(wallet).await;
    let order = with_signature(&chain.unsigned_order(wallet), b"password", WALLET);
    expect_refused(&relayer, &with_signature(&order, b"guess", WALLET)).await;
    relayer.admit(&order).await;

    for (is_on, state) in [(false, State::Invalid), (true, State::Fillable)] {
        chain
            .send(maker(), wallet, "set(bool)", json!([is_on]))
            .await;
        expect_state(&chain, &relayer, &order, state).await;
        assert_eq!(chain.try_fill(&order, 1).await.is_ok(), is_on);
    }
}

#[tokio::test]
async fn a_validator_signature_follows_its_approval_until_the_first_fill() {
    let (chain, relayer) = start().await;
    let validator = chain.deploy("Switch", json!([])).await;
    let order = chain.order(maker()).validated_by(validator);
    expect_refused(&relayer, &order).await;
    chain.approve_validator(maker(), validator, true).await;
    relayer.admit(&order).await;

    chain.approve_validator(maker(), validator, false).await;
    expect_state(&chain, &relayer, &order, State::Invalid).await;
    chain.try_fill(&order, 1).await.unwrap_err();
    chain.reorg(2).await;
    expect_state(&chain, &relayer, &order, State::Fillable).await;

    chain.fill(&order, 1).await;
    chain.approve_validator(maker(), validator, false).await;
    expect_state(&chain, &relayer, &order, State::Fillable).await;
    chain.fill(&order, 999).await;
}

#[tokio::test]
async fn a_pre_signature_falls_with_a_reorg_and_can_be_given_again() {
    let (chain, relayer) = start().await;
    let order = with_signature(&chain.order(maker()), &[], PRE_SIGNED);
    expect_refused(&relayer, &order).await;
    let before = chain.snapshot().await;
    pre_sign(&chain, &order).await;
    relayer.admit(&order).await;
    expect_state(&chain, &relayer, &order, State::Fillable).await;

    chain.reorg_to(before, 2).await;
    expect_state(&chain, &relayer, &order, State::Invalid).await;

    // `preSign` logs nothing, so the sweep has to find it.
    let relayer = relayer
        .reconfigure()
        .network("sweep_reads = 100\nsweep_interval_ms = 20")
        .start()
        .await;
    pre_sign(&chain, &order).await;
    eventually_eq("the sweep", State::Fillable, async || {
        relayer.order_status(&order).await.state
    })
    .await;
    chain.fill(&order, 1000).await;
}

#[tokio::test]
async fn forgeries_that_an_exchange_accepts_are_refused() {
    let (chain, relayer) = start().await;
    // A failed recovery gives the zero address, which a zero maker then matches.
    chain
        .set_balance_silently(chain.contracts.token_a, Address::ZERO, 1000)
        .await;
    chain
        .approve(
            chain.contracts.token_a,
            Address::ZERO,
            chain.contracts.erc20_proxy,
            U256::MAX,
        )
        .await;
    let zero_maker = with_signature(&chain.unsigned_order(Address::ZERO), &[0; 65], EIP712);
    // Protocol 2.0 takes the silence of an account with no code for a wallet's yes.
    let on_2_0 = Order {
        exchange: chain.contracts.exchange_20,
        ..chain.order(maker())
    };
    let no_wallet = with_signature(&on_2_0, &[], WALLET);

    for order in [zero_maker, no_wallet] {
        assert_eq!(chain.order_status(&order).await.state, State::Fillable);
        relayer.submit(&order).await.expect(400);
        relayer.order(&order).await.expect(404);
    }
    relayer.admit(&on_2_0.signed()).await;
}

#[tokio::test]
async fn a_stranger_cannot_replace_a_stored_signature() {
    let (chain, relayer) = start().await;
    let validator = chain.deploy("Switch", json!([])).await;
    chain.approve_validator(maker(), validator, true).await;
    let order = chain.order(maker());
    relayer.admit(&order).await;

    // Valid for now, but revocable.
    let revocable = order.clone().validated_by(validator);
    for other in [
        mirrored(&order),
        revocable,
        with_signature(&order, &[0; 65], EIP712),
    ] {
        relayer.submit(&other).await;
        assert_eq!(relayer.order(&order).await.json["order"], order.wire());
    }
    chain.approve_validator(maker(), validator, false).await;
    expect_state(&chain, &relayer, &order, State::Fillable).await;
}

#[tokio::test]
async fn a_partly_filled_order_still_needs_a_signature_to_be_admitted() {
    let (chain, relayer) = start().await;
    let order = chain.order(maker());
    chain.fill(&order, 1).await;

    // The Exchange would fill these now, but no longer after a reorg, and the real signature would be locked out.
    for kind in [EIP712, WALLET, PRE_SIGNED] {
        expect_refused(&relayer, &with_signature(&order, &[0; 65], kind)).await;
    }
    relayer.admit(&order).await;
}
