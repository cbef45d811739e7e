//! Tokens with odd habits, each on a node with state overrides and on one without.

use serde_json::json;
use sra_protocol::{Order, U256, Version};

use super::Stage;
use crate::harness::*;

async fn on_both_nodes(test: impl AsyncFn(&Stage)) {
    for has_overrides in [true, false] {
        println!("state overrides: {has_overrides}");
        test(&Stage::start_on(has_overrides).await).await;
    }
}

#[tokio::test]
async fn a_token_that_the_proxy_can_move_is_admitted_however_odd() {
    on_both_nodes(async |stage| {
        for name in [
            "LongGetters",
            "NoAllowanceGetter",
            "MissingReturn",
            "NoRevert",
            "RevertsOnZero",
            "RevertsToZeroAddress",
            "PercentFee",
            "FlatFee",
            "Uint96",
            "MaxMeansAll",
            "CallsBack",
        ] {
            println!("{name}");
            let token = stage.token(name).await;
            let selling = stage.selling(token);
            let buying = stage.buying(token);
            stage.admit(&[&selling[..], &buying].concat()).await;
            stage.expect(&selling, 600, Some("BALANCE")).await;
            stage.expect(&buying, 1000, None).await;
        }
    })
    .await;
}

#[tokio::test]
async fn where_the_getters_are_missing_or_say_too_much_the_amount_is_found_by_trying() {
    on_both_nodes(async |stage| {
        for (name, amount) in [
            ("NoGetters", 600),
            ("CappedTransfers", 500),
            ("FeeOnTop", 546),
        ] {
            let orders = stage.selling(stage.token(name).await);
            stage.admit(&orders).await;
            stage.expect(&orders, amount, Some("TRANSFER")).await;
            assert!(!stage.chain.settles(&orders[1], amount + 1).await, "{name}");
        }
    })
    .await;
}

#[tokio::test]
async fn each_answer_is_judged_as_that_versions_proxy_does() {
    on_both_nodes(async |stage| {
        for name in ["LongTransferAnswer", "ReturnsFalse"] {
            let token = stage.token(name).await;
            for order in [stage.selling(token), stage.buying(token)].concat() {
                let settles = stage.chain.settles(&order, 600).await;
                assert_eq!(
                    settles,
                    name == "LongTransferAnswer"
                        && ![Version::V2, Version::V3].contains(&order.version)
                );
                stage.relayer.submit(&order).await.expect(if settles {
                    admitted_status(&order)
                } else {
                    400
                });
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_pause_or_a_freeze_takes_an_order_out_in_its_block_and_its_end_brings_it_back() {
    on_both_nodes(async |stage| {
        for name in ["Guarded", "RevertsOnZero"] {
            let token = stage.token(name).await;
            stage.chain.provide(token, maker(), 400).await;
            let orders = [stage.selling(token), stage.buying(token)].concat();
            stage.admit(&orders).await;
            for (function, account) in [
                ("setPaused(bool)", None),
                ("setFrozen(address,bool)", Some(json!(maker()))),
            ] {
                println!("{name} {function}");
                let args = |is_on: bool| account.iter().cloned().chain([json!(is_on)]).collect();
                stage.govern(token, function, args(true)).await;
                stage.expect(&orders, 0, Some("TRANSFER")).await;
                for order in [stage.selling(token), stage.buying(token)].concat() {
                    assert!(
                        stage
                            .refuse(&order)
                            .await
                            .contains(&format!("token {token:#x}"))
                    );
                }
                stage.govern(token, function, args(false)).await;
                stage.expect(&orders, 1000, None).await;
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_frozen_fee_recipient_named_taker_or_proxy_stops_only_their_orders() {
    on_both_nodes(async |stage| {
        let chain = &stage.chain;
        let zrx = stage.chain.contracts.zrx;
        let code = chain
            .rpc(
                "eth_getCode",
                json!([chain.deploy("Guarded", json!([])).await, "latest"]),
            )
            .await;
        chain.rpc("anvil_setCode", json!([zrx, code])).await;
        chain
            .rpc(
                "anvil_setStorageAt",
                json!([zrx, "0x2", sra_protocol::B256::ZERO]),
            )
            .await;
        stage.provided(zrx).await;
        let with_fees = |maker_fee, taker_fee| {
            let orders = stage.orders(|order| Order {
                maker_fee: u(maker_fee),
                taker_fee: u(taker_fee),
                fee_recipient: trader(5),
                ..order
            });
            orders[..2].to_vec()
        };
        let paying = [with_fees(100, 0), with_fees(0, 100)].concat();
        let free = with_fees(0, 0);
        let reserved = stage.orders(|order| Order {
            maker_asset: erc20(zrx),
            maker_amount: u(100),
            taker: taker(),
            ..order
        });
        stage.admit(&[&paying[..], &free, &reserved].concat()).await;

        for (account, stopped) in [
            (trader(5), &paying[..]),
            (taker(), &reserved),
            (chain.contracts.v1_proxy, &reserved[..1]),
        ] {
            stage
                .govern(zrx, "setFrozen(address,bool)", json!([account, true]))
                .await;
            stage.expect(stopped, 0, Some("TRANSFER")).await;
            stage.expect(&free, 1000, None).await;
            stage
                .govern(zrx, "setFrozen(address,bool)", json!([account, false]))
                .await;
            stage.expect(stopped, 1000, None).await;
        }
    })
    .await;
}

#[tokio::test]
async fn rebases_upgrades_and_another_contracts_logs_show_in_their_block() {
    on_both_nodes(async |stage| {
        let chain = &stage.chain;
        let rebasing = stage.token("Rebasing").await;
        let orders = stage.selling(rebasing);
        stage.admit(&orders).await;
        stage.govern(rebasing, "rebase(uint256)", json!([3])).await;
        stage.expect(&orders, 200, Some("BALANCE")).await;

        let proxy = chain.deploy("Upgradeable", json!([])).await;
        let upgrade = async |name| {
            stage
                .govern(
                    proxy,
                    "upgradeTo(address)",
                    json!([chain.deploy(name, json!([])).await]),
                )
                .await
        };
        upgrade("Plain").await;
        let orders = stage.selling(stage.provided(proxy).await);
        stage.admit(&orders).await;
        for (name, amount, limit) in [
            ("ReturnsFalse", 0, "TRANSFER"),
            ("CappedTransfers", 500, "TRANSFER"),
            ("Plain", 600, "BALANCE"),
        ] {
            upgrade(name).await;
            stage.expect(&orders, amount, Some(limit)).await;
        }

        let ledger = chain.deploy("Ledger", json!([])).await;
        let facade = stage
            .provided(chain.deploy("Facade", json!([ledger])).await)
            .await;
        let orders = stage.selling(facade);
        stage.admit(&orders).await;
        chain.transfer(ledger, maker(), trader(1), u(450)).await;
        stage.expect(&orders, 150, Some("BALANCE")).await;
    })
    .await;
}

#[tokio::test]
async fn a_collectible_without_get_approved_is_admitted_and_followed() {
    on_both_nodes(async |stage| {
        let chain = &stage.chain;
        let proxy = stage.chain.contracts.erc721_proxy;
        let kitties = chain.deploy("Kitties", json!([])).await;
        stage
            .govern(kitties, "mint(address,uint256)", json!([maker(), 7]))
            .await;
        let order = [Order {
            maker_asset: erc721(kitties, 7),
            maker_amount: u(1),
            ..chain.order(maker())
        }
        .signed()];
        stage.refuse(&order[0]).await;
        chain.approve(kitties, maker(), proxy, u(7)).await;
        stage.admit(&order).await;

        for (spender, amount, limit) in [(trader(1), 0, Some("ALLOWANCE")), (proxy, 1000, None)] {
            chain.approve(kitties, maker(), spender, u(7)).await;
            stage.expect(&order, amount, limit).await;
        }
        for (is_paused, amount) in [(true, 0), (false, 1000)] {
            stage
                .govern(kitties, "setPaused(bool)", json!([is_paused]))
                .await;
            stage.relayer.settled().await;
            assert_eq!(
                stage.relayer.order_status(&order[0]).await.fillable,
                u(amount)
            );
        }
        chain.fill(&order[0], 1000).await;
    })
    .await;
}

#[tokio::test]
async fn a_taker_must_be_able_to_get_something() {
    let stage = Stage::start().await;
    // The Exchange would settle this, and the taker would get nothing.
    stage
        .refuse(&stage.selling(stage.token("Pretends").await)[1])
        .await;

    let flat_fee = stage.token("FlatFee").await;
    let below_the_fee = Order {
        maker_amount: u(5),
        ..stage.selling(flat_fee).remove(1)
    }
    .signed();
    assert!(
        stage
            .refuse(&below_the_fee)
            .await
            .contains("no less than 11")
    );
    stage.expect_no_fill(&below_the_fee).await;

    let members_only = stage.token("MembersOnly").await;
    assert!(
        stage
            .refuse(&stage.selling(members_only)[1])
            .await
            .contains("must name its taker")
    );
    let reserved = stage.orders(|order| Order {
        maker_asset: erc20(members_only),
        taker: taker(),
        ..order
    });
    stage.admit(&reserved).await;
    stage.expect(&reserved, 600, Some("BALANCE")).await;
}

#[tokio::test]
async fn fifty_decimals_are_like_any_other() {
    let stage = Stage::start().await;
    let unit = u(10).pow(u(50));
    let token = stage.token("Plain").await;
    stage
        .govern(
            token,
            "mint(address,uint256)",
            json!([maker(), unit * u(400) - u(600)]),
        )
        .await;
    let orders = [Order {
        maker_amount: unit * U256::from(1000),
        ..stage.selling(token).remove(1)
    }
    .signed()];
    stage.admit(&orders).await;
    stage.expect(&orders, 400, Some("BALANCE")).await;
}
