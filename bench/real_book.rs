//! A book of the shape that real ones have: pairs and makers of very unequal size, in v2 and v4.

use fastrand::Rng;
use serde_json::json;
use sra_protocol::{Address, Bytes, Order, Version, keccak256};

use crate::harness::{Chain, OrderExt, erc20, taker, trader, u};

const TOKENS: usize = 64;
const PAIRS: usize = 2_000;
const ORDERS_PER_MAKER: usize = 5;
/// The largest makers trade in several pairs, and the rest in one. Only their orders are filled, and so really signed.
const LARGE_MAKERS: usize = 1_000;
const PAIRS_OF_A_LARGE_MAKER: u64 = 8;
const FEE_RECIPIENTS: u8 = 3;

pub struct RealBook {
    pub chain: Chain,
    /// The busiest first. The first token is in the 63 busiest.
    pub pairs: Vec<[Address; 2]>,
    large_makers: Vec<Address>,
}

/// Below `count`, with a chance that falls as one over the rank.
fn zipf(random: &mut Rng, count: usize) -> usize {
    (((count + 1) as f64).powf(random.f64()) as usize).clamp(1, count) - 1
}

fn with_random_signature(order: &Order) -> Order {
    order.with_signature(&Vec::from_iter(
        [27].into_iter()
            .chain((0..64).map(|_| fastrand::u8(..)))
            .chain([2]),
    ))
}

impl RealBook {
    pub async fn open() -> Self {
        let chain = Chain::start().await;
        let mut tokens = Vec::new();
        for _ in 0..TOKENS {
            tokens.push(chain.deploy("Plenty", json!([])).await);
        }
        let pairs = tokens
            .iter()
            .enumerate()
            .flat_map(|(index, one)| tokens[index + 1..].iter().map(|other| [*one, *other]));
        Self {
            pairs: pairs.take(PAIRS).collect(),
            chain,
            large_makers: (0..LARGE_MAKERS).map(|rank| trader(8 + rank)).collect(),
        }
    }

    /// Each maker has one order, and the others go to makers by their rank.
    pub fn orders(&self, count: usize) -> Vec<Order> {
        let mut random = Rng::with_seed(1);
        let makers = count / ORDERS_PER_MAKER;
        let order = |index: usize| {
            let rank = if index.is_multiple_of(ORDERS_PER_MAKER) {
                index / ORDERS_PER_MAKER
            } else {
                zipf(&mut random, makers)
            };
            let choice = if rank < LARGE_MAKERS {
                random.u64(..PAIRS_OF_A_LARGE_MAKER)
            } else {
                0
            };
            let mut pair = self.pairs[zipf(
                &mut Rng::with_seed(rank as u64 * PAIRS_OF_A_LARGE_MAKER + choice),
                PAIRS,
            )];
            pair.rotate_left(random.usize(..2));
            let order = self.unsigned(rank, [Version::V2, Version::V4][rank % 2], pair);
            if index < LARGE_MAKERS * ORDERS_PER_MAKER && rank < LARGE_MAKERS {
                order.signed()
            } else {
                with_random_signature(&order)
            }
        };
        (0..count).map(order).collect()
    }

    /// Of [`RealBook::orders`], one with a real signature for each large maker.
    pub fn signed_ones(orders: &[Order]) -> Vec<Order> {
        orders
            .iter()
            .step_by(ORDERS_PER_MAKER)
            .take(LARGE_MAKERS)
            .cloned()
            .collect()
    }

    /// v2 orders in one pair with random signatures, from this many makers in turn.
    pub fn in_one_pair(&self, count: usize, makers: usize) -> Vec<Order> {
        Vec::from_iter((0..count).map(|index| {
            with_random_signature(&self.unsigned(index % makers, Version::V2, self.pairs[0]))
        }))
    }

    /// Signed v2 asks in the busiest pair, each better than all before it.
    pub fn best_asks(&self, count: usize) -> Vec<Order> {
        let ask = |index: usize| {
            let order = self.unsigned(index % LARGE_MAKERS, Version::V2, self.pairs[0]);
            Order {
                taker_amount: order.maker_amount
                    - order.maker_amount * u(index as u128) / u(1_000_000),
                ..order
            }
            .signed()
        };
        (0..count).map(ask).collect()
    }

    fn unsigned(&self, rank: usize, version: Version, [sold, bought]: [Address; 2]) -> Order {
        let maker = self
            .large_makers
            .get(rank)
            .copied()
            .unwrap_or_else(|| Address::from_word(keccak256(rank.to_be_bytes())));
        let plain = self.chain.unsigned_order(maker);
        let amount = fastrand::u128(10u128.pow(18)..10u128.pow(20));
        let order = Order {
            maker_asset: erc20(sold),
            taker_asset: erc20(bought),
            maker_amount: u(amount),
            taker_amount: u(amount + fastrand::u128(..amount)),
            fee_recipient: Address::repeat_byte(rank as u8 % FEE_RECIPIENTS),
            salt: keccak256(plain.salt.to_be_bytes::<32>()).into(),
            ..plain
        };
        self.chain.in_version(version, order)
    }

    /// A little of each, in one block.
    pub async fn fill(&self, orders: &[Order]) {
        let send = async || {
            for orders in orders
                .chunk_by(|one, other| one.version == other.version)
                .flat_map(|alike| alike.chunks(50))
            {
                let fills = Vec::from_iter(
                    orders
                        .iter()
                        .map(|order| (order, order.largest_accepted(u(10u128.pow(15))))),
                );
                let data = Bytes::from(Order::fill_all_call(&fills).unwrap());
                let call = json!({ "from": taker(), "to": orders[0].exchange, "data": data, "gas": "0xf00000", "gasPrice": "0x0" });
                self.chain.rpc("eth_sendTransaction", json!([call])).await;
            }
        };
        self.chain.in_one_block(send).await;
    }
}
