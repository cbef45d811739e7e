//! The watcher against nodes and providers of every kind, imitated in front of anvil. tests/nodes has the real ones.

mod bill;
mod capabilities;
mod errors;
mod faults;
mod gaps;
mod lag;
mod routine;
mod usdc;

use sra_protocol::Order;

use crate::harness::*;

struct Scene {
    chain: Chain,
    proxy: Proxy,
    relayer: Relayer,
    order: Order,
}

impl Scene {
    /// A relayer behind the proxy, with one order and no sweep to cover for the watcher.
    async fn start(network: &str) -> Self {
        Self::start_behind(network, |_, _| None).await
    }

    /// Starts the scene with a rule of the proxy that holds from the first request.
    async fn start_behind(
        network: &str,
        rule: impl FnMut(&str, &serde_json::Value) -> Option<Fault> + Send + 'static,
    ) -> Self {
        let chain = Chain::start().await;
        let proxy = Proxy::start(&chain).await;
        proxy.inject(rule);
        let url = format!("{}/v3/secret-key", proxy.url);
        let relayer = Relayer::on(&chain)
            .rpc_urls(&[&url])
            .network("sweep_reads = 0")
            .network(network)
            .start()
            .await;
        let order = chain.order(maker());
        relayer.admit(&order).await;
        Self {
            chain,
            proxy,
            relayer,
            order,
        }
    }

    async fn expect_agreement(&self) {
        self.relayer.settled().await;
        assert_eq!(
            self.relayer.order_status(&self.order).await,
            self.chain.order_status(&self.order).await
        );
    }

    async fn fills_in_history(&self) -> usize {
        self.relayer.fills_in_history(&self.order).await
    }

    async fn fallbacks(&self, kind: &str) -> f64 {
        self.relayer
            .metric("sra_node_fallbacks_total", &[&format!("kind={kind:?}")])
            .await
    }

    /// Admits an order for each of `count` new makers, and returns the token that they sell.
    async fn add_crowd(&self, count: usize) -> sra_protocol::Address {
        let makers = Vec::from_iter((100..100 + count).map(trader));
        let token = self.chain.crowd_token(&makers).await;
        let order = |maker| {
            Order {
                maker_asset: erc20(token),
                ..self.chain.unsigned_order(maker)
            }
            .signed()
        };
        self.relayer
            .admit_all(&Vec::from_iter(makers.into_iter().map(order)))
            .await;
        self.relayer.settled().await;
        token
    }
}
