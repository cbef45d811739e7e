//! The compiled contracts of Aave v3, Circle and ERC-3643, judged by real fills.

use serde_json::json;
use sra_protocol::{Address, Order, State, U256, Version};

use super::Stage;
use crate::harness::{real_tokens::Aave, *};

const ETHER: u128 = 10u128.pow(18);

impl Stage {
    fn selling_to_taker(&self, token: Address, amount: u128) -> Vec<Order> {
        let amount = u(amount);
        self.orders(|order| Order {
            maker_asset: erc20(token),
            maker_amount: amount,
            taker_amount: amount,
            taker: taker(),
            ..order
        })
    }

    async fn expect_refused(&self, orders: &[Order], token: Address) {
        for order in orders {
            self.expect_no_fill(order).await;
            assert!(
                self.refuse(order)
                    .await
                    .contains(&format!("token {token:#x}"))
            );
        }
    }

    /// Makes the node answer as one that lacks `eth_createAccessList`.
    fn refuse_access_lists(&self) {
        self.proxy.inject(|method, _| {
            if method != "eth_createAccessList" {
                return None;
            }
            Fault::error(-32601, "the method does not exist")
        });
    }

    /// Deploys Aave. The maker and the taker each hold 1,000 of the first reserve's aToken.
    async fn aave(&self) -> Aave {
        let aave = self.chain.deploy_aave().await;
        for holder in [maker(), taker()] {
            aave.supply(&self.chain, aave.reserves[0], holder, 1_000 * ETHER)
                .await;
        }
        aave.supply(&self.chain, aave.reserves[1], trader(2), 10_000 * ETHER)
            .await;
        aave
    }
}

#[tokio::test]
async fn a_pause_that_another_contract_logs_shows_in_its_block() {
    for has_access_lists in [true, false] {
        let stage = Stage::start().await;
        if !has_access_lists {
            stage.refuse_access_lists();
        }
        let aave = stage.aave().await;
        let [reserve, _] = aave.reserves;
        let orders = [
            stage.selling(reserve.a_token),
            stage.buying(reserve.a_token),
        ]
        .concat();
        stage.admit(&orders).await;
        for _ in 0..2 {
            aave.set_paused(&stage.chain, reserve, true).await;
            stage.expect(&orders, 0, Some("TRANSFER")).await;
            aave.set_paused(&stage.chain, reserve, false).await;
            stage.expect(&orders, 1_000, None).await;
        }
    }
}

#[tokio::test]
async fn a_relayer_that_starts_during_a_pause_sees_its_end() {
    for has_access_lists in [true, false] {
        let mut stage = Stage::start().await;
        if !has_access_lists {
            stage.refuse_access_lists();
        }
        let aave = stage.aave().await;
        let [reserve, _] = aave.reserves;
        let orders = stage.selling(reserve.a_token);
        stage.admit(&orders).await;
        aave.set_paused(&stage.chain, reserve, true).await;
        stage.expect(&orders, 0, Some("TRANSFER")).await;

        // The new process has to learn about the token while no transfer of it goes through.
        stage.relayer.kill();
        stage.proxy.take_traffic();
        stage.relayer.restart().await;
        eventually("a look at the token", async || {
            stage.proxy.take_traffic().count("eth_createAccessList") > 0
        })
        .await;
        for _ in 0..5 {
            stage.chain.mine(1).await;
            stage.relayer.settled().await;
        }

        aave.set_paused(&stage.chain, reserve, false).await;
        stage.expect(&orders, 1_000, None).await;
    }
}

#[tokio::test]
async fn a_pause_reaches_every_maker_of_a_token_that_has_many() {
    let stage = Stage::start().await;
    let aave = stage.aave().await;
    let [reserve, _] = aave.reserves;
    let makers = Vec::from_iter((10..70).map(trader));
    let sold = erc20(stage.chain.crowd_token(&makers).await);
    let bid = |maker: &Address| Order {
        maker_asset: sold.clone(),
        taker_asset: erc20(reserve.a_token),
        ..stage.chain.unsigned_order(*maker)
    };
    let mut orders = Vec::from_iter(makers.iter().map(|maker| bid(maker).signed()));
    orders.extend(
        makers
            .iter()
            .map(|maker| stage.chain.in_version(Version::V4, bid(maker)).signed()),
    );
    stage.relayer.admit_all(&orders[..makers.len()]).await;
    stage.relayer.admit_all(&orders[makers.len()..]).await;

    aave.set_paused(&stage.chain, reserve, true).await;
    stage.relayer.settled().await;
    assert_eq!(
        stage.relayer.status().await["orders"]["UNFUNDED"],
        orders.len()
    );
}

#[tokio::test]
async fn a_token_that_keeps_its_own_books_costs_no_call_in_a_block_that_does_not_concern_it() {
    let stage = Stage::start().await;
    let usdc = stage.chain.deploy_fiat_token().await;
    stage.chain.issue(usdc, maker(), 1_000).await;
    stage.admit(&stage.selling(usdc)).await;
    eventually("a block without calls", async || {
        stage.relayer.settled().await;
        stage.proxy.take_traffic();
        stage.chain.mine(1).await;
        stage.relayer.settled().await;
        stage.proxy.take_traffic().count("eth_call") == 0
    })
    .await;
}

#[tokio::test]
async fn a_bid_is_refused_if_its_token_cannot_reach_the_maker() {
    for has_overrides in [true, false] {
        let stage = Stage::start_on(has_overrides).await;
        let chain = &stage.chain;
        let aave = stage.aave().await;
        let [reserve, _] = aave.reserves;
        aave.set_paused(chain, reserve, true).await;
        stage
            .expect_refused(&stage.buying(reserve.a_token), reserve.a_token)
            .await;

        let shares = chain.deploy_permissioned_token().await;
        shares.register(chain, taker()).await;
        chain.issue(shares.token, taker(), 1_000_000).await;
        stage
            .expect_refused(&stage.buying(shares.token), shares.token)
            .await;
        shares.register(chain, maker()).await;
        let bids = stage.buying(shares.token);
        stage.admit(&bids).await;
        stage.expect(&bids, 1_000, None).await;

        let usdc = chain.deploy_fiat_token().await;
        chain.issue(usdc, taker(), 1_000_000).await;
        stage
            .govern(
                usdc,
                "blacklist(address)",
                json!([chain.contracts.exchange_proxy]),
            )
            .await;
        let bids = stage.buying(usdc);
        stage.expect_refused(&bids[3..], usdc).await;
        stage.admit(&bids[..3]).await;
        stage.expect(&bids[..3], 1_000, None).await;
        assert_eq!(stage.relayer.meta_data(&bids[2]).await.get("isTried"), None);
    }
}

#[tokio::test]
async fn bids_for_addresses_that_are_no_tokens_cost_no_search_for_holders() {
    let stage = Stage::start().await;
    stage.relayer.settled().await;
    stage.proxy.take_traffic();
    let bid = |index| stage.buying(Address::repeat_byte(index)).remove(3).wire();
    stage
        .relayer
        .post(
            "/orderbook/v1/orders?verdicts=true",
            &(1..=100).map(bid).collect(),
        )
        .await
        .expect(207);
    let traffic = stage.proxy.take_traffic();
    assert_eq!(traffic.count("eth_getLogs"), 0);
    assert!(traffic.request_bytes < 400_000, "{traffic:?}");
}

#[tokio::test]
async fn a_receipt_that_no_holder_could_try_is_marked_until_one_can() {
    let stage = Stage::start_on(false).await;
    let token = stage.chain.deploy("Guarded", json!([])).await;
    let bid = stage.buying(token).remove(3);
    stage.relayer.admit(&bid).await;
    let in_book = async || {
        let book = stage
            .relayer
            .get(&format!("/orderbook/v1?{}", pair_of(&bid)))
            .await
            .expect(200)
            .json;
        book["asks"]["records"][0]["metaData"]
            .get("isTried")
            .cloned()
    };
    assert_eq!(stage.relayer.meta_data(&bid).await["isTried"], false);
    assert_eq!(in_book().await, Some(json!(false)));

    // An ask makes a holder known, and the log that names the bid's maker has its receipt tried again.
    stage.chain.provide(token, trader(1), 1_000).await;
    stage
        .relayer
        .admit(
            &Order {
                maker_asset: erc20(token),
                ..stage.chain.unsigned_order(trader(1))
            }
            .signed(),
        )
        .await;
    stage
        .chain
        .approve(
            token,
            trader(1),
            stage.chain.contracts.exchange_proxy,
            U256::MAX,
        )
        .await;
    stage.chain.transfer(token, trader(1), maker(), u(1)).await;
    stage.relayer.settled().await;
    assert_eq!(stage.relayer.meta_data(&bid).await.get("isTried"), None);
    assert_eq!(in_book().await, None);
}

#[tokio::test]
async fn a_borrower_is_followed_through_interest_and_prices_until_it_can_pay_nobody() {
    let stage = Stage::start().await;
    let chain = &stage.chain;
    let aave = stage.aave().await;
    let [collateral, loan] = aave.reserves;
    assert!(aave.try_borrow(chain, loan, maker(), 600 * ETHER).await);
    let orders = stage.selling_to_taker(collateral.a_token, 1_000 * ETHER);
    stage.admit(&orders).await;

    for seconds in [12, 12, 12, 1_000_000, 12] {
        chain.advance_time(seconds).await;
        stage.relayer.settled().await;
        let stated: u128 = stage.relayer.order_status(&orders[3]).await.fillable.to();
        assert!(chain.settles(&orders[3], stated).await);
        assert!(!chain.settles(&orders[3], stated + ETHER / 10).await);
    }
    eventually("a block that follows the limit with one call", async || {
        stage.proxy.take_traffic();
        chain.advance_time(12).await;
        stage.relayer.settled().await;
        stage.proxy.take_traffic().count("eth_call") == 1
    })
    .await;

    // With a health factor below 1 it can still pay itself, and nobody else.
    aave.set_price(chain, collateral, 70).await;
    stage.expect(&orders, 0, Some("TRANSFER")).await;
    stage
        .expect_refused(
            &stage.selling_to_taker(collateral.a_token, ETHER),
            collateral.a_token,
        )
        .await;
    aave.set_price(chain, collateral, 100).await;
    stage.relayer.settled().await;
    assert_eq!(
        stage.relayer.order_status(&orders[3]).await.state,
        State::Fillable
    );
}

#[tokio::test]
async fn a_holder_with_a_frozen_part_sells_the_rest_to_its_named_taker() {
    for has_overrides in [true, false] {
        let stage = Stage::start_on(has_overrides).await;
        let chain = &stage.chain;
        let shares = chain.deploy_permissioned_token().await;
        for account in [maker(), taker()] {
            shares.register(chain, account).await;
        }
        chain.issue(shares.token, maker(), 100).await;
        stage
            .govern(
                shares.token,
                "freezePartialTokens(address,uint256)",
                json!([maker(), 1]),
            )
            .await;
        let [part, whole] = [10, 100].map(|amount| stage.selling_to_taker(shares.token, amount));
        stage.admit(&[&part[..], &whole].concat()).await;
        stage.expect(&part, 10, None).await;
        stage.expect(&whole, 99, Some("TRANSFER")).await;

        stage
            .govern(
                shares.identity_registry,
                "deleteIdentity(address)",
                json!([taker()]),
            )
            .await;
        stage.expect(&part, 0, Some("TRANSFER")).await;
        shares.register(chain, taker()).await;
        stage.expect(&whole, 99, Some("TRANSFER")).await;

        // Both orders draw on the same 99.
        let quote = stage
            .relayer
            .quote(&whole[3], "buyAmount=110&skipValidation=true")
            .await;
        assert_eq!(
            chain.settle_quote(&whole[3], &quote).await,
            Ok((u(99), u(99)))
        );
    }
}
