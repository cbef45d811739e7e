//! The policy on dust, an honest best price, refusals in metrics and logs, and `verify --fills`.

use serde_json::{Value, json};
use sra_protocol::{Address, Order, U256};

use super::Stage;
use crate::harness::*;

#[tokio::test]
async fn the_policy_refuses_dust_and_short_lives_and_refusals_are_counted_and_logged() {
    let chain = Chain::start().await;
    let Contracts {
        token_a, token_b, ..
    } = chain.contracts;
    let tokens = format!(
        "[{{ address = '{token_a}', min_fillable_amount = '500' }}, {{ address = '{token_b}', min_fillable_amount = 50 }}]"
    );
    let policy = format!("policy = {{ min_time_to_expiry_s = 600, tokens = {tokens} }}");
    let relayer = Relayer::on(&chain)
        .config("log_refusals = true")
        .network(&policy)
        .start()
        .await;
    let order = || chain.order(maker());
    for (order, field) in [
        (
            Order {
                expiration: U256::from(now_seconds() + 300),
                ..order()
            },
            "expirationTimeSeconds",
        ),
        (
            Order {
                taker_amount: u(10),
                ..order()
            },
            "takerAssetAmount",
        ),
    ] {
        assert_eq!(
            relayer.submit(&order.signed()).await.expect(400).refusals(),
            [(field, 1004)]
        );
    }
    let large = Order {
        maker_amount: u(10u128.pow(20)),
        taker_amount: u(10u128.pow(20)),
        ..order()
    }
    .signed();
    for (balance, status) in [(0, 400), (1, 400), (499, 400), (500, 201)] {
        chain.set_balance(token_a, maker(), balance).await;
        relayer.submit(&large).await.expect(status);
    }
    relayer.post("/v2/order", &json!({})).await.expect(400);

    for (cause, count) in [
        ("policy", 4.0),
        ("balance", 1.0),
        ("format", 1.0),
        ("signature", 0.0),
    ] {
        assert_eq!(
            relayer
                .metric("sra_refusals_total", &[&format!("cause={cause:?}")])
                .await,
            count,
            "{cause}"
        );
    }
    eventually_eq("the log", 6, async || {
        relayer.stderr().matches("order refused").count()
    })
    .await;
    assert!(relayer.stderr().contains(&large.hash().to_string()));
}

#[tokio::test]
async fn depth_counts_a_reserved_order_only_for_those_whom_it_names() {
    let stage = Stage::start().await;
    let named_taker = trader(2);
    let named_sender = trader(3);
    let nobody = Address::ZERO;
    for (price, taker, sender) in [
        (1, named_taker, named_sender),
        (2, named_taker, nobody),
        (3, nobody, named_sender),
        (4, nobody, nobody),
    ] {
        stage
            .relayer
            .admit(
                &Order {
                    taker,
                    sender,
                    taker_amount: u(1000 * price),
                    ..stage.chain.order(maker())
                }
                .signed(),
            )
            .await;
    }
    let [base, quote] = [stage.chain.contracts.token_a, stage.chain.contracts.token_b].map(erc20);
    for (who, prices) in [
        (String::new(), "4"),
        (format!("&takerAddress={named_taker}"), "24"),
        (format!("&takerAddress={named_sender}"), "34"),
        (
            format!("&takerAddress={named_taker}&senderAddress={named_sender}"),
            "1234",
        ),
    ] {
        let depth = stage
            .relayer
            .get(&format!(
                "/v2/orderbook/depth?baseAssetData={base}&quoteAssetData={quote}{who}"
            ))
            .await
            .json;
        let levels = depth["asks"]["levels"].as_array().unwrap();
        assert_eq!(
            String::from_iter(levels.iter().map(|level| level["price"].as_str().unwrap())),
            prices
        );
    }
}

#[tokio::test]
async fn order_config_takes_its_fields_in_a_query_too() {
    let stage = Stage::start().await;
    let wire = stage.chain.order(maker()).wire();
    let pair = |(name, value): (&String, &Value)| format!("{name}={}&", value.as_str().unwrap());
    let query = String::from_iter(wire.as_object().unwrap().iter().map(pair));
    let posted = stage
        .relayer
        .post("/v2/order_config", &wire)
        .await
        .expect(201);
    assert_eq!(
        stage
            .relayer
            .get(&format!("/v2/order_config?{query}"))
            .await
            .expect(200)
            .json,
        posted.json
    );
    assert_eq!(
        stage
            .relayer
            .get("/v2/order_config")
            .await
            .expect(400)
            .refusals()
            .len(),
        8
    );
}

#[tokio::test]
async fn import_finds_the_orders_that_0x_portal_saved() {
    let stage = Stage::start().await;
    let file = tempfile::NamedTempFile::new().unwrap();
    let saved = |order: &Order| json!({ "signedOrder": order.wire(), "metadata": { "makerToken": { "symbol": "A" }, "takerToken": {} } });
    let orders = stage.orders(|order| order);
    std::fs::write(
        &file,
        json!({ "saved": Value::from_iter(orders.iter().map(saved)) }).to_string(),
    )
    .unwrap();
    let output = stage
        .relayer
        .run(&["import", file.path().to_str().unwrap()])
        .await;
    assert_eq!(
        output.stdout,
        format!("{} orders imported, 0 refused\n", orders.len())
    );
}

#[tokio::test]
async fn verify_fills_finds_what_the_arithmetic_cannot_and_says_what_it_could_not_try() {
    for has_overrides in [true, false] {
        let stage = Stage::start_on(has_overrides).await;
        let with_taker_fee = stage.orders(|order| Order {
            taker_fee: u(70),
            fee_recipient: trader(5),
            ..order
        });
        // No holder of this token is known, so its cap on a transfer is not.
        let capped = stage.buying(stage.token("CappedTransfers").await).remove(1);
        stage.admit(&with_taker_fee).await;
        stage.relayer.admit(&capped).await;
        let count = with_taker_fee.len() + 1;
        let funded = taker().to_string();

        let output = stage.relayer.run(&["verify", "--fills"]).await;
        if !has_overrides {
            assert!(
                output.status.success() && output.stdout.contains(&format!("{count} not tried")),
                "{output:?}"
            );
        }
        let output = if has_overrides {
            output
        } else {
            stage
                .relayer
                .run(&["verify", "--fills", "--taker", &funded])
                .await
        };
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert!(
            output
                .stdout
                .contains(&format!("0 differ\n  {count} fills tried, 1 fail")),
            "{output:?}"
        );
        assert!(
            output.stdout.starts_with(&capped.hash().to_string()),
            "{output:?}"
        );
    }
}
