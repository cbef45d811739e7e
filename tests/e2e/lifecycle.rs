//! An order's life, on both logs, as the official clients see it.

use serde_json::{Value, json};
use sra_protocol::{Order, OrderStatus, State, U256};

use crate::harness::{
    Chain, LogKind, OrderExt, Relayer,
    clients::{self, CONNECT, CONNECT_V0},
    eventually, eventually_some, maker, now_seconds, trader, u,
};

macro_rules! on_both_logs {
    ($($scenario:ident),+ $(,)?) => {
        mod embedded {
            $(#[tokio::test] async fn $scenario() { super::$scenario(super::Venue::open(super::LogKind::Embedded).await).await })+
        }
        mod kafka {
            $(#[tokio::test] async fn $scenario() { super::$scenario(super::Venue::open(super::LogKind::Kafka).await).await })+
        }
    };
}

on_both_logs![
    an_order_is_posted_and_filled_in_two_parts,
    fills_from_before_posting_count,
    cancels_take_orders_off_the_book,
    chain_time_expires_an_order,
    the_wall_clock_expires_an_order_and_a_late_fill_does_not_revive_it,
    a_reorg_undoes_a_fill,
    a_fill_during_a_crash_is_found_and_watching_goes_on,
    a_deleted_store_is_rebuilt_to_identical_answers,
    a_v1_order_is_posted_filled_and_cancelled_in_parts,
];

struct Venue {
    relayer: Relayer,
    chain: Chain,
}

impl Venue {
    async fn open(log: LogKind) -> Self {
        let chain = Chain::start().await;
        Self {
            relayer: Relayer::on(&chain).log(log).await.start().await,
            chain,
        }
    }

    async fn v2(&self, method: &str, args: Value) -> Result<Value, String> {
        clients::request(CONNECT, &self.relayer.url("/v2"), method, args).await
    }

    async fn v0(&self, method: &str, args: Value) -> Result<Value, String> {
        clients::request(CONNECT_V0, &self.relayer.url("/v0"), method, args).await
    }

    async fn post(&self, order: Order) -> Order {
        self.v2(
            "submitOrderAsync",
            json!([order.wire(), { "networkId": 50 }]),
        )
        .await
        .unwrap();
        order
    }

    /// Asserts the order's state, and its filled and remaining amounts.
    async fn expect(&self, order: &Order, state: State, filled: u128, remaining: u128) {
        self.relayer.settled().await;
        let found = self
            .v2("getOrderAsync", json!([order.hash()]))
            .await
            .unwrap();
        assert_eq!(found["order"], order.wire());
        let expected = OrderStatus {
            state,
            filled: u(filled),
            remaining: u(remaining),
            fillable: u(remaining),
            limit: None,
        };
        assert_eq!(Relayer::order_status_in(&found["metaData"]), expected);

        let pair =
            json!([{ "baseAssetData": order.maker_asset, "quoteAssetData": order.taker_asset }]);
        let book = self.v2("getOrderbookAsync", pair).await.unwrap();
        for list in [
            &book["asks"],
            &self.v2("getOrdersAsync", json!([])).await.unwrap(),
        ] {
            assert_eq!(
                list["records"].as_array().unwrap().contains(&found),
                state == State::Fillable,
                "{list}"
            );
        }
    }
}

async fn an_order_is_posted_and_filled_in_two_parts(venue: Venue) {
    let order = venue.chain.order(maker());
    assert_eq!(
        clients::sign(0, &order.wire()).await,
        order.wire(),
        "the official libraries sign the same hash"
    );
    let order = venue.post(order).await;
    venue.expect(&order, State::Fillable, 0, 1000).await;

    venue.chain.fill(&order, 400).await;
    venue.expect(&order, State::Fillable, 400, 600).await;
    let order = venue.post(order).await;
    venue.expect(&order, State::Fillable, 400, 600).await;
    assert_eq!(
        venue.relayer.listed("/v2/orders").await,
        [order.hash()],
        "a repeat adds nothing"
    );

    venue.chain.fill(&order, 600).await;
    venue.expect(&order, State::FullyFilled, 1000, 0).await;
}

async fn fills_from_before_posting_count(venue: Venue) {
    let [partly_filled, filled, cancelled] = [(); 3].map(|()| venue.chain.order(maker()));
    venue.chain.fill(&partly_filled, 250).await;
    venue.chain.fill(&filled, 1000).await;
    venue.chain.cancel(&cancelled).await;

    venue
        .expect(&venue.post(partly_filled).await, State::Fillable, 250, 750)
        .await;
    for finished in [filled, cancelled] {
        venue.relayer.submit(&finished).await.expect(400);
        venue.relayer.order(&finished).await.expect(404);
    }
}

async fn cancels_take_orders_off_the_book(venue: Venue) {
    let chain = &venue.chain;
    let anothers = venue.post(chain.order(trader(1))).await;
    let with_a_sender = venue
        .post(
            Order {
                sender: trader(2),
                ..chain.order(maker())
            }
            .signed(),
        )
        .await;
    let earlier = venue.post(chain.order(maker())).await;
    let boundary = venue.post(chain.order(maker())).await;
    let next = venue
        .post(
            Order {
                salt: boundary.salt + U256::ONE,
                ..boundary.clone()
            }
            .signed(),
        )
        .await;

    chain.cancel_up_to(&boundary).await;
    for order in [&earlier, &boundary] {
        venue.expect(order, State::Cancelled, 0, 0).await;
    }
    for order in [&anothers, &with_a_sender, &next] {
        venue.expect(order, State::Fillable, 0, 1000).await;
    }

    chain.fill(&next, 100).await;
    chain.cancel(&next).await;
    venue.expect(&next, State::Cancelled, 100, 0).await;
}

async fn chain_time_expires_an_order(venue: Venue) {
    let expiring_at = |expiration| {
        Order {
            expiration,
            ..venue.chain.order(maker())
        }
        .signed()
    };
    let soon = venue
        .post(expiring_at(U256::from(now_seconds() + 3600)))
        .await;
    let never = venue.post(expiring_at(U256::MAX)).await;

    venue.chain.advance_time(7200).await;
    venue.expect(&soon, State::Expired, 0, 0).await;
    venue.expect(&never, State::Fillable, 0, 1000).await;
}

async fn the_wall_clock_expires_an_order_and_a_late_fill_does_not_revive_it(venue: Venue) {
    let Venue { chain, relayer } = &venue;
    let order = eventually_some("an order to be admitted in its short life", async || {
        let order = Order {
            expiration: U256::from(now_seconds() + 2),
            ..chain.order(maker())
        }
        .signed();
        (relayer.submit(&order).await.status == 201).then_some(order)
    })
    .await;
    eventually("the expiry", async || now_seconds() >= order.expires_at()).await;
    venue.expect(&order, State::Expired, 0, 0).await;

    chain
        .rpc("evm_setNextBlockTimestamp", json!([order.expires_at() - 1]))
        .await;
    chain.fill(&order, 100).await;
    venue.expect(&order, State::Expired, 100, 0).await;
}

async fn a_reorg_undoes_a_fill(venue: Venue) {
    let order = venue.post(venue.chain.order(maker())).await;
    venue.chain.fill(&order, 300).await;
    venue.chain.fill(&order, 700).await;
    venue.expect(&order, State::FullyFilled, 1000, 0).await;

    venue.chain.reorg(1).await;
    venue.expect(&order, State::Fillable, 300, 700).await;
}

async fn a_fill_during_a_crash_is_found_and_watching_goes_on(mut venue: Venue) {
    let order = venue.post(venue.chain.order(maker())).await;
    venue.relayer.kill();
    venue.chain.fill(&order, 300).await;
    venue.relayer.restart().await;
    venue.expect(&order, State::Fillable, 300, 700).await;

    venue.chain.fill(&order, 200).await;
    venue.expect(&order, State::Fillable, 500, 500).await;
}

async fn a_deleted_store_is_rebuilt_to_identical_answers(venue: Venue) {
    let Venue { chain, mut relayer } = venue;
    let v1 = chain.order_v1(trader(4));
    let orders @ [filled, cancelled, unfunded, reorged] =
        &[0, 1, 2, 3].map(|index| chain.order(trader(index)));
    for order in orders.iter().chain([&v1]) {
        relayer.admit(order).await;
    }
    chain.fill(filled, 400).await;
    chain.cancel(cancelled).await;
    chain
        .set_balance(chain.contracts.token_a, unfunded.maker, 0)
        .await;
    chain.fill(reorged, 1000).await;
    relayer.settled().await;
    chain.reorg(1).await;

    let mut paths = Vec::from(
        [
            "/v2/orders",
            "/v2/asset_pairs",
            "/v0/orders",
            "/v0/token_pairs",
        ]
        .map(String::from),
    );
    paths.push(format!(
        "/v2/orderbook?baseAssetData={}&quoteAssetData={}",
        filled.maker_asset, filled.taker_asset
    ));
    paths.extend(
        orders.iter().flat_map(|order| {
            ["", "/events"].map(|end| format!("/v2/order/{}{end}", order.hash()))
        }),
    );
    let answers = async |relayer: &Relayer| {
        relayer.settled().await;
        let mut answers = Vec::new();
        for path in &paths {
            let reply = relayer.get(path).await.expect(200);
            answers.push((
                reply.text(),
                reply.header("x-block-hash").to_owned(),
                reply.header("x-sync-token").to_owned(),
            ));
        }
        answers
    };
    let before = answers(&relayer).await;
    assert_eq!(relayer.listed("/v2/orders").await.len(), 2);

    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(answers(&relayer).await, before);
}

async fn a_v1_order_is_posted_filled_and_cancelled_in_parts(mut venue: Venue) {
    let order = venue.chain.order_v1(maker());
    assert_eq!(
        clients::sign(0, &order.wire()).await,
        order.wire(),
        "the official libraries sign the same hash"
    );
    let expect_listed = async |venue: &Venue, is_listed: bool| {
        venue.relayer.settled().await;
        let found = venue.v0("getOrderAsync", json!([order.hash()])).await;
        assert_eq!(found.ok(), is_listed.then(|| order.wire()));
        let listed = venue.v0("getOrdersAsync", json!([])).await.unwrap();
        assert_eq!(listed, Value::from_iter(is_listed.then(|| order.wire())));
    };
    venue
        .v0("submitOrderAsync", json!([order.wire()]))
        .await
        .unwrap();
    expect_listed(&venue, true).await;

    venue.chain.fill(&order, 400).await;
    venue.chain.cancel_part(&order, 599).await;
    expect_listed(&venue, true).await;

    venue.relayer.kill();
    venue.chain.fill(&order, 1).await;
    venue.relayer.restart().await;
    expect_listed(&venue, false).await;

    venue.chain.reorg(1).await;
    expect_listed(&venue, true).await;
}
