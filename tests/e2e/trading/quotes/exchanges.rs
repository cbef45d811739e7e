//! Quotes follow what their Exchange can do and what it charges.

use serde_json::json;
use sra_protocol::{Address, FixedBytes, Version, batch_fill_selector};

use super::{GAS_PRICE, admitted, ask, expect_settled};
use crate::harness::*;

async fn remove_batch_feature(chain: &Chain) {
    let Contracts {
        owner,
        exchange_proxy,
        ..
    } = chain.contracts;
    let arguments = json!([FixedBytes(batch_fill_selector()), Address::ZERO]);
    chain
        .send(owner, exchange_proxy, "rollback(bytes4,address)", arguments)
        .await;
}

#[tokio::test]
async fn without_the_batch_feature_a_quote_takes_the_best_single_order_and_says_why() {
    let chain = Chain::start().await;
    remove_batch_feature(&chain).await;
    let relayer = Relayer::start(&chain).await;
    let orders = [(100, 100), (2_000, 4_000), (5_000, 15_000)];
    let orders = admitted(
        &relayer,
        orders.map(|(sells, buys)| ask(&chain, Version::V4, maker(), sells, buys)),
    )
    .await;

    for (amount, best) in [
        ("buyAmount=100", 0),
        ("buyAmount=1000", 1),
        ("buyAmount=9000", 2),
        ("sellAmount=5000", 1),
    ] {
        let quote = relayer
            .quote(&orders[0], &format!("{amount}&skipValidation=true"))
            .await;
        assert_eq!(
            Vec::from_iter(quote.fills().iter().map(|(hash, _)| *hash)),
            [orders[best].hash()],
            "{amount}"
        );
        assert_eq!(quote.notes(), ["NO_BATCH_FILL", "NOT_TRIED"]);
    }
    for time_in_force in ["FOK", "IOC"] {
        let quote = relayer
            .quote(
                &orders[0],
                &format!("buyAmount=1000&timeInForce={time_in_force}"),
            )
            .await;
        assert!(quote.is_tried());
        expect_settled(&chain, &orders[0], &quote, 2_000, 1_000).await;
        relayer.settled().await;
    }
}

#[tokio::test]
async fn a_batch_feature_that_is_removed_later_is_noticed() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let orders = admitted(
        &relayer,
        [100, 200].map(|buys| ask(&chain, Version::V4, maker(), 100, buys)),
    )
    .await;
    let fill_count = async || {
        relayer
            .quote(&orders[0], "buyAmount=200&skipValidation=true")
            .await
            .fills()
            .len()
    };
    assert_eq!(fill_count().await, 2);
    remove_batch_feature(&chain).await;
    eventually_eq("a single fill", 1, fill_count).await;
}

#[tokio::test]
async fn a_changed_protocol_fee_is_paid_at_once() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let Contracts {
        owner, exchange_v3, ..
    } = chain.contracts;
    for version in [Version::V3, Version::V4] {
        let [order] = admitted(&relayer, [ask(&chain, version, maker(), 1_000, 1_000)]).await;
        let wanted = format!("buyAmount=100&gasPrice={GAS_PRICE}");
        for multiplier in [70_000, 150_000] {
            if version == Version::V3 {
                chain
                    .send(
                        owner,
                        exchange_v3,
                        "setProtocolFeeCollectorAddress(address)",
                        json!([trader(5)]),
                    )
                    .await;
                chain
                    .send(
                        owner,
                        exchange_v3,
                        "setProtocolFeeMultiplier(uint256)",
                        json!([multiplier]),
                    )
                    .await;
            } else {
                chain.set_v4_protocol_fee(multiplier).await;
            }
            let untried = async || {
                relayer
                    .quote(&order, &format!("{wanted}&skipValidation=true"))
                    .await
            };
            let value = (u128::from(multiplier) * GAS_PRICE).to_string();
            eventually_eq("the new fee", value, async || {
                untried().await.rest["transaction"]["value"].clone()
            })
            .await;
            chain.send_quote(&untried().await, GAS_PRICE).await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_trial_finds_a_protocol_fee_that_changed_without_a_log() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain).rpc_urls(&[&proxy.url]).start().await;
    let [order] = admitted(&relayer, [ask(&chain, Version::V4, maker(), 1_000, 1_000)]).await;
    let hide_topics = |logs: &mut serde_json::Value| {
        logs.as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|log| log["topics"] = json!([]));
    };
    proxy.inject(move |method, _| (method == "eth_getLogs").then_some(Fault::Edit(hide_topics)));
    chain.set_v4_protocol_fee(70_000).await;
    relayer.settled().await;

    let quote = relayer
        .quote(&order, &format!("buyAmount=100&gasPrice={GAS_PRICE}"))
        .await;
    assert!(quote.is_tried());
    assert_eq!(quote.rest["protocolFee"]["multiplier"], "70000");
    chain.send_quote(&quote, GAS_PRICE).await.unwrap();
}
