//! A chain with a thousand funded makers, and their orders.

use serde_json::json;
use sra_protocol::{Address, Bytes, Order, U256, keccak256};

use crate::harness::{Chain, LogKind, OrderExt, Relayer, Settings, trader, u};

pub const MAKERS: usize = 1_000;
/// Of each token, for each maker. It covers any one order.
pub const BALANCE: u128 = 10u128.pow(24);
/// Traders before this one have other jobs.
const FIRST_MAKER: usize = 8;

pub struct Market {
    pub chain: Chain,
    /// One more than [`MAKERS`]: the last gets orders only where they are made for it.
    pub makers: Vec<Address>,
}

impl Market {
    pub async fn open() -> Self {
        let makers = (0..=MAKERS)
            .map(|index| trader(FIRST_MAKER + index))
            .collect();
        let market = Self {
            chain: Chain::start().await,
            makers,
        };
        let contracts = market.chain.contracts;
        let fund = async || {
            for token in [contracts.token_a, contracts.token_b] {
                for maker in &market.makers {
                    market
                        .send(
                            contracts.owner,
                            token,
                            "setBalance(address,uint256)",
                            *maker,
                            u(BALANCE),
                        )
                        .await;
                    market
                        .send(
                            *maker,
                            token,
                            "approve(address,uint256)",
                            contracts.erc20_proxy,
                            U256::MAX,
                        )
                        .await;
                }
            }
        };
        market.chain.in_one_block(fund).await;
        market
    }

    /// Much quicker than the Node driver, for thousands of transactions.
    async fn send(
        &self,
        from: Address,
        to: Address,
        function: &str,
        account: Address,
        amount: U256,
    ) {
        let data = [
            &keccak256(function)[..4],
            account.into_word().as_slice(),
            &amount.to_be_bytes::<32>(),
        ]
        .concat();
        let transaction = json!({ "from": from, "to": to, "data": Bytes::from(data), "gas": "0x20000", "gasPrice": "0x0" });
        self.chain
            .rpc("eth_sendTransaction", json!([transaction]))
            .await;
    }

    /// The defaults, but for no rate limit and a quicker poll.
    pub async fn relayer(&self, log: LogKind) -> Settings {
        Relayer::on(&self.chain)
            .log(log)
            .await
            .network("poll_interval_ms = 200")
    }

    /// Of the size that traders post: amounts of 18 to 21 digits and a full 256-bit salt.
    pub fn unsigned(&self, maker: Address, is_bid: bool) -> Order {
        let mut order = self.chain.unsigned_order(maker);
        let amount = fastrand::u128(10u128.pow(18)..10u128.pow(20));
        order.maker_amount = u(amount);
        order.taker_amount = u(amount + fastrand::u128(..amount));
        order.salt = keccak256(order.salt.to_be_bytes::<32>()).into();
        if is_bid {
            std::mem::swap(&mut order.maker_asset, &mut order.taker_asset);
        }
        order
    }

    /// Spread evenly over the makers and the two sides of one pair.
    pub fn orders(&self, count: usize) -> Vec<Order> {
        let order = |index: usize| {
            self.unsigned(
                self.makers[index % MAKERS],
                (index + index / MAKERS) % 2 == 1,
            )
        };
        let signed = |range: std::ops::Range<usize>| {
            Vec::from_iter(range.map(|index| order(index).signed()))
        };
        std::thread::scope(|scope| {
            let second_half = scope.spawn(|| signed(count / 2..count));
            let mut orders = signed(0..count / 2);
            orders.extend(second_half.join().unwrap());
            orders
        })
    }

    pub async fn fill_in_one_block(&self, orders: &[Order]) {
        let fill = async || {
            for order in orders {
                self.chain.fill(order, 10u128.pow(15)).await;
            }
        };
        self.chain.in_one_block(fill).await;
    }
}
