//! A named taker's quote has been run before it is answered.

use serde_json::{Value, json};
use sra_protocol::{Address, MAX_TRANSACTION_GAS, Order, State, U256, Version};

use super::{ETHER, GAS_PRICE, VERSIONS, admitted, ask, expect_settled};
use crate::harness::*;

/// An ask of the same amount of `sold` for `bought`.
fn ask_of(
    chain: &Chain,
    version: Version,
    maker: Address,
    [sold, bought]: [Address; 2],
    amount: u128,
) -> Order {
    Order {
        maker_asset: erc20(sold),
        taker_asset: erc20(bought),
        ..ask(chain, version, maker, amount, amount)
    }
}

#[tokio::test]
async fn a_quote_that_passes_takes_one_round_trip_and_an_untried_one_none() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let relayer = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("sweep_reads = 0")
        .start()
        .await;
    for version in VERSIONS {
        let orders = admitted(
            &relayer,
            [1_000, 2_000].map(|buys| ask(&chain, version, maker(), 1_000, buys)),
        )
        .await;
        proxy.take_traffic();
        let skipped = relayer
            .quote(&orders[0], "buyAmount=1500&skipValidation=true")
            .await;
        let for_anybody = quote_path(&orders[0], "buyAmount=1500")
            .replace(&taker().to_string(), &Address::ZERO.to_string());
        let for_anybody = relayer.get(&for_anybody).await.expect(200).json;
        assert_eq!(proxy.take_traffic().count("eth_call"), 0);
        assert_eq!(skipped.notes(), ["NOT_TRIED"]);
        assert!(!skipped.is_tried() && for_anybody["isTried"] == false);

        let tried = relayer.quote(&orders[0], "buyAmount=1500").await;
        let traffic = proxy.take_traffic();
        assert_eq!(traffic.count("eth_call") + traffic.count("eth_gasPrice"), 1);
        assert!(tried.is_tried() && tried.notes().is_empty());
        assert_eq!(
            tried.rest["issues"],
            json!({ "balance": null, "allowance": null })
        );
        chain.send_quote(&tried, GAS_PRICE).await.unwrap();
    }
    assert_eq!(
        relayer
            .metric("sra_quote_trials_total", &[r#"outcome="passed""#])
            .await,
        3.0
    );
}

#[tokio::test]
async fn the_funds_that_a_taker_lacks_are_named_and_supplied() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let Contracts {
        token_a,
        token_b,
        exchange_proxy,
        ..
    } = chain.contracts;
    let [order] = admitted(&relayer, [ask(&chain, Version::V4, maker(), 1_000, 1_000)]).await;
    chain.approve(token_b, taker(), exchange_proxy, u(7)).await;
    chain.set_balance(token_b, taker(), 30).await;
    relayer.settled().await;

    let quote = relayer.quote(&order, "sellAmount=100").await;
    assert!(quote.is_tried());
    let issues = json!({
        "balance": { "token": token_b, "actual": "30", "expected": "100" },
        "allowance": { "token": token_b, "spender": exchange_proxy, "actual": "7", "expected": "100" },
    });
    assert_eq!(quote.rest["issues"], issues);

    // A collectible cannot be supplied.
    chain.mint_erc721(trader(2), 1).await;
    let bid = Order {
        taker_asset: erc721(chain.contracts.erc721, 1),
        taker_amount: u(1),
        ..chain.unsigned_order(maker())
    };
    let [bid] = admitted(&relayer, [bid]).await;
    let quote = relayer.quote(&bid, "sellAmount=1").await;
    assert_eq!(quote.notes(), ["NOT_TRIED"]);
    assert_eq!(quote.rest["issues"]["balance"]["expected"], "1");

    // Real tokens keep their balances in other ways: as shares, or beside a flag.
    let aave = chain.deploy_aave().await;
    aave.supply(&chain, aave.reserves[0], trader(2), 1_000 * ETHER)
        .await;
    assert!(
        aave.try_borrow(&chain, aave.reserves[0], trader(2), 500 * ETHER)
            .await
    );
    chain.advance_time(1_000_000).await;
    for token in [aave.reserves[0].a_token, chain.deploy_fiat_token().await] {
        let [bid] = admitted(
            &relayer,
            [ask_of(
                &chain,
                Version::V3,
                maker(),
                [token_a, token],
                ETHER,
            )],
        )
        .await;
        let quote = relayer.quote(&bid, &format!("sellAmount={ETHER}")).await;
        assert!(quote.is_tried() && quote.is_complete, "{quote:?}");
        assert_eq!(quote.rest["issues"]["balance"]["actual"], "0");
    }
}

#[tokio::test]
async fn orders_that_fail_are_left_out_and_read_again() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let token_a = chain.contracts.token_a;
    for (version, stale_maker) in VERSIONS.into_iter().zip([1, 2, 3].map(trader)) {
        let orders = [(maker(), 1_000), (stale_maker, 1_500), (maker(), 2_000)];
        let orders = admitted(
            &relayer,
            orders.map(|(maker, buys)| ask(&chain, version, maker, 1_000, buys)),
        )
        .await;
        chain.set_balance_silently(token_a, stale_maker, 0).await;
        relayer.settled().await;
        assert_eq!(
            relayer.order_status(&orders[1]).await.state,
            State::Fillable
        );

        let quote = relayer
            .quote(&orders[0], "buyAmount=2000&timeInForce=IOC")
            .await;
        assert_eq!(
            quote.fills(),
            [(orders[0].hash(), 1_000), (orders[2].hash(), 2_000)]
        );
        assert!(quote.is_tried());
        assert_eq!(
            relayer.order_status(&orders[1]).await.state,
            State::Unfunded
        );
        expect_settled(&chain, &orders[0], &quote, 3_000, 2_000).await;
    }
}

#[tokio::test]
async fn a_taker_whom_a_token_refuses_spoils_nothing_for_the_next() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let usdc = chain.deploy_fiat_token().await;
    chain.issue(usdc, maker(), 1_000).await;
    chain
        .send(
            chain.contracts.owner,
            usdc,
            "blacklist(address)",
            json!([trader(2)]),
        )
        .await;
    let [order] = admitted(
        &relayer,
        [ask_of(
            &chain,
            Version::V4,
            maker(),
            [usdc, chain.contracts.token_b],
            1_000,
        )],
    )
    .await;

    let path =
        quote_path(&order, "buyAmount=100").replace(&taker().to_string(), &trader(2).to_string());
    let refused = relayer.get(&path).await.expect(200).json;
    assert_eq!(refused["transaction"], Value::Null);
    assert_eq!(refused["notes"][1]["code"], "ORDERS_LEFT_OUT");
    expect_settled(
        &chain,
        &order,
        &relayer.quote(&order, "buyAmount=100").await,
        100,
        100,
    )
    .await;
}

#[tokio::test]
async fn naming_a_part_of_the_exchange_as_the_taker_spoils_nothing_for_the_next() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let orders = admitted(
        &relayer,
        [100, 200].map(|buys| ask(&chain, Version::V4, maker(), 100, buys)),
    )
    .await;
    let exchange = chain.contracts.exchange_proxy;
    let selector = chain.encode("getProtocolFeeMultiplier()", json!([])).await;
    let feature = chain
        .call(
            exchange,
            "getFunctionImplementation(bytes4) returns (address)",
            json!([selector]),
        )
        .await;
    for part in [exchange.to_string(), feature.as_str().unwrap().into()] {
        let reply = relayer
            .get(&quote_path(&orders[0], "buyAmount=200").replace(&taker().to_string(), &part))
            .await;
        assert!(reply.status < 500, "{reply:?}");
    }
    expect_settled(
        &chain,
        &orders[0],
        &relayer.quote(&orders[0], "buyAmount=200").await,
        300,
        200,
    )
    .await;
}

#[tokio::test]
async fn a_trial_runs_at_the_next_blocks_time_and_does_not_hold_its_own_code_against_the_taker() {
    let chain = Chain::start().await;
    let relayer = Relayer::start(&chain).await;
    let mut orders = Vec::new();
    for name in ["Expiring", "NoContracts"] {
        let token = chain.deploy(name, json!([])).await;
        chain.provide(token, maker(), 1_000).await;
        let order = ask_of(
            &chain,
            Version::V4,
            maker(),
            [token, chain.contracts.token_b],
            1_000,
        );
        orders.extend(admitted(&relayer, [order]).await);
    }
    let time = chain.head().await.timestamp + 1_000;
    chain
        .send(
            maker(),
            orders[0].maker_token(),
            "setEnd(uint256)",
            json!([time + 1]),
        )
        .await;
    chain.rpc("evm_mine", json!([time])).await;
    relayer.settled().await;

    assert_eq!(
        relayer.order_status(&orders[0]).await.state,
        State::Fillable
    );
    assert_eq!(relayer.quote(&orders[0], "buyAmount=100").await.fills(), []);
    let quote = relayer.quote(&orders[1], "buyAmount=100").await;
    assert!(quote.is_tried());
    expect_settled(&chain, &orders[1], &quote, 100, 100).await;
}

#[tokio::test]
async fn a_borrowers_shrinking_limit_is_quoted_with_a_margin() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let aave = chain.deploy_aave().await;
    let [collateral, loan] = aave.reserves;
    aave.supply(&chain, loan, trader(2), 10_000 * ETHER).await;
    aave.supply(&chain, collateral, maker(), 1_000 * ETHER)
        .await;
    assert!(aave.try_borrow(&chain, loan, maker(), 600 * ETHER).await);
    let tokens = [collateral.a_token, chain.contracts.token_b];
    let [order] = admitted(
        &relayer,
        [ask_of(&chain, Version::V4, maker(), tokens, 1_000 * ETHER)],
    )
    .await;

    let wanted = format!("buyAmount={}", 1_000 * ETHER);
    assert!(relayer.quote(&order, &wanted).await.is_tried());
    let quote = relayer
        .quote(&order, &format!("{wanted}&skipValidation=true"))
        .await;
    assert!(
        (u(249 * ETHER)..u(250 * ETHER)).contains(&quote.buy_amount),
        "{quote:?}"
    );
    chain.advance_time(600).await;
    chain.send_quote(&quote, GAS_PRICE).await.unwrap();
}

#[tokio::test]
async fn a_quote_of_many_costly_fills_fits_into_one_transaction() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start_without_sweep(&chain).await;
    let aave = chain.deploy_aave().await;
    let [sold, bought] = aave.reserves;
    aave.supply(&chain, bought, taker(), 1_000 * ETHER).await;
    // Aave checks a borrower's loans at each transfer, which makes the fills dearer than the relayer can foresee.
    assert!(aave.try_borrow(&chain, bought, taker(), ETHER).await);
    let mut orders = Vec::new();
    for maker in (10..110).map(trader) {
        aave.supply(&chain, sold, maker, 2 * ETHER).await;
        let order = ask_of(
            &chain,
            Version::V4,
            maker,
            [sold.a_token, bought.a_token],
            ETHER,
        );
        orders.push(
            Order {
                taker_fee: u(ETHER / 100),
                fee_recipient: trader(5),
                ..order
            }
            .signed(),
        );
    }
    relayer.admit_all(&orders).await;

    // A process that has just started has not seen what these tokens' transfers cost.
    for has_restarted in [false, true] {
        if has_restarted {
            relayer.restart().await;
        }
        for skips_trial in [false, true] {
            relayer.settled().await;
            let quote = relayer
                .quote(
                    &orders[0],
                    &format!("buyAmount={}&skipValidation={skips_trial}", 100 * ETHER),
                )
                .await;
            assert_eq!(quote.is_tried(), !skips_trial);
            assert!(!quote.is_complete && quote.gas() <= MAX_TRANSACTION_GAS);
            let least_fills = if skips_trial { 20 } else { 50 };
            assert!(
                quote.fills().len() >= least_fills,
                "{} fills",
                quote.fills().len()
            );
            assert_eq!(
                chain.call_quote(&quote).await,
                Ok(()),
                "{} fills",
                quote.fills().len()
            );
        }
    }
}

#[tokio::test]
async fn an_untried_quotes_gas_is_enough_for_a_hundred_new_makers_in_each_version() {
    let chain = Chain::start().await;
    let relayer = Relayer::start_without_sweep(&chain).await;
    let makers = Vec::from_iter((10..110).map(trader));
    let tokens = [chain.crowd_token(&makers).await, chain.contracts.token_b];
    for version in VERSIONS {
        let orders = Vec::from_iter(
            makers
                .iter()
                .map(|maker| ask_of(&chain, version, *maker, tokens, 1_000).signed()),
        );
        relayer.admit_all(&orders).await;
        relayer.settled().await;
        for time_in_force in ["FOK", "IOC"] {
            let wanted =
                format!("buyAmount=100000&skipValidation=true&timeInForce={time_in_force}");
            let quote = relayer.quote(&orders[0], &wanted).await;
            assert!(quote.fills().len() >= 80, "{} fills", quote.fills().len());
            let start = chain.snapshot().await;
            assert_eq!(
                chain.settle_quote(&orders[0], &quote).await,
                Ok((quote.sell_amount, quote.buy_amount))
            );
            chain.reorg_to(start, 2).await;
            relayer.settled().await;
        }
    }
}

#[tokio::test]
async fn a_node_that_lacks_overrides_tries_what_it_can_and_no_node_means_no_trial() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let no_block_overrides = |method: &str, params: &Value| {
        Fault::error(-32602, "too many arguments, want at most 3")
            .filter(|_| method == "eth_call" && params.get(3).is_some())
    };
    let lacks: [fn(&str, &Value) -> Option<Fault>; 2] = [no_block_overrides, Fault::no_overrides];
    for (lack, stale_maker) in lacks.into_iter().zip([trader(1), trader(2)]) {
        proxy.inject(lack);
        let relayer = Relayer::on(&chain)
            .rpc_urls(&[&proxy.url])
            .network("sweep_reads = 0")
            .start()
            .await;
        let orders = [(maker(), 1_000), (stale_maker, 1_500), (maker(), 2_000)];
        let orders = admitted(
            &relayer,
            orders.map(|(maker, buys)| ask(&chain, Version::V3, maker, 1_000, buys)),
        )
        .await;
        chain
            .set_balance_silently(chain.contracts.token_a, stale_maker, 0)
            .await;
        relayer.settled().await;
        let quote = relayer.quote(&orders[0], "buyAmount=2000").await;
        assert!(quote.is_tried(), "{quote:?}");

        proxy.inject(|_, _| Some(Fault::Status(502)));
        let untried = relayer.quote(&orders[0], "buyAmount=2000").await;
        assert_eq!(untried.notes(), ["NOT_TRIED"]);
        assert_eq!(untried.fills(), quote.fills());
        expect_settled(&chain, &orders[0], &quote, 3_000, 2_000).await;
    }
}

#[tokio::test]
async fn trials_count_against_the_clients_hour_and_its_share() {
    let chain = Chain::start().await;
    let proxy = Proxy::start(&chain).await;
    let settings = Relayer::on(&chain)
        .rpc_urls(&[&proxy.url])
        .network("sweep_reads = 0");
    let relayer = settings
        .config("rate_limit.requests_per_hour = 100000")
        .start()
        .await;
    let [order] = admitted(&relayer, [ask(&chain, Version::V4, maker(), 1_000, 1_000)]).await;
    let path = quote_path(&order, "buyAmount=100");
    let remaining = async |path: &str| {
        relayer
            .get(path)
            .await
            .header("x-ratelimit-remaining")
            .parse::<u64>()
            .unwrap()
    };
    assert_eq!(
        remaining(&format!("{path}&skipValidation=true")).await - remaining(&path).await,
        2
    );

    let gate = std::sync::Arc::new(tokio::sync::Semaphore::new(0));
    let held = gate.clone();
    proxy.inject(move |method, _| (method == "eth_call").then(|| Fault::Hold(held.clone())));
    let waiting = futures::future::join_all((0..8).map(|_| relayer.get(&path)));
    let one_more = async {
        eventually_eq("eight trials", 8.0, async || {
            relayer
                .metric("sra_budget_used", &[r#"budget="trials""#])
                .await
        })
        .await;
        relayer.get(&path).await.expect(429);
        gate.close();
    };
    let (replies, ()) = tokio::join!(waiting, one_more);
    assert!(
        replies
            .iter()
            .all(|reply| reply.json["buyAmount"] == U256::from(100).to_string())
    );
}
