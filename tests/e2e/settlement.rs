//! `FILLABLE` means that a fill settles. Dry runs on the real Exchanges are the oracle, and the sweep is off.

mod amounts;
mod costs;
mod habits;
mod operators;
mod real_tokens;

use serde_json::{Value, json};
use sra_protocol::{Address, Order, U256, Version};

use crate::harness::*;

struct Stage {
    chain: Chain,
    relayer: Relayer,
    proxy: Proxy,
}

impl Stage {
    async fn start() -> Self {
        Self::start_on(true).await
    }

    async fn start_on(has_overrides: bool) -> Self {
        let chain = Chain::start().await;
        let proxy = Proxy::start(&chain).await;
        proxy.inject(move |method, params| {
            Fault::no_overrides(method, params).filter(|_| !has_overrides)
        });
        let relayer = Relayer::on(&chain)
            .rpc_urls(&[&proxy.url])
            .network("sweep_reads = 0")
            .start()
            .await;
        Self {
            chain,
            relayer,
            proxy,
        }
    }

    /// A token of tests/chain/contracts/Habits.sol, of which the maker has 600 and the taker plenty.
    async fn token(&self, name: &str) -> Address {
        self.provided(self.chain.deploy(name, json!([])).await)
            .await
    }

    async fn provided(&self, token: Address) -> Address {
        self.chain.provide(token, maker(), 600).await;
        self.chain.provide(token, taker(), 1_000_000).await;
        token
    }

    /// An order of 1,000 for 1,000 in each protocol version, oldest first.
    fn orders(&self, change: impl Fn(Order) -> Order) -> Vec<Order> {
        Version::ALL
            .map(|version| {
                self.chain
                    .in_version(version, change(self.chain.unsigned_order(maker())))
                    .signed()
            })
            .into()
    }

    fn selling(&self, token: Address) -> Vec<Order> {
        self.orders(|order| Order {
            maker_asset: erc20(token),
            ..order
        })
    }

    fn buying(&self, token: Address) -> Vec<Order> {
        self.orders(|order| Order {
            taker_asset: erc20(token),
            ..order
        })
    }

    async fn admit(&self, orders: &[Order]) {
        for order in orders {
            self.relayer.admit(order).await;
        }
    }

    /// Asserts the stated amount and its limit. The amount settles; if it is 0, no sampled part does.
    async fn expect(&self, orders: &[Order], amount: u128, limit: Option<&str>) {
        self.relayer.settled().await;
        for order in orders {
            let meta_data = self.relayer.meta_data(order).await;
            let stated = (
                Relayer::order_status_in(&meta_data).fillable,
                meta_data["limitedBy"].as_str(),
            );
            assert_eq!(stated, (u(amount), limit), "{:?}", order.version);
            assert_eq!(
                meta_data["state"],
                if amount == 0 { "UNFUNDED" } else { "FILLABLE" }
            );
            if amount == 0 {
                self.expect_no_fill(order).await;
            } else {
                assert!(
                    self.chain.settles(order, amount).await,
                    "{:?}",
                    order.version
                );
            }
        }
    }

    async fn expect_no_fill(&self, order: &Order) {
        let parts = [1, 2, 10].map(|parts| (order, (order.taker_amount / u(parts)).max(U256::ONE)));
        assert_eq!(
            self.chain.settle(&parts).await,
            [false; 3],
            "{:?}",
            order.version
        );
    }

    /// Returns the reason.
    async fn refuse(&self, order: &Order) -> String {
        let reply = self.relayer.submit(order).await.expect(400);
        reply.json["validationErrors"][0]["reason"]
            .as_str()
            .unwrap()
            .into()
    }

    async fn govern(&self, token: Address, function: &str, args: Value) {
        self.chain
            .send(self.chain.contracts.owner, token, function, args)
            .await;
    }
}
