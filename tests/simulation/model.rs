//! The contracts' state and its meaning, in small integers and with no code from the relayer.

use std::collections::BTreeMap;

use sra_protocol::{Address, B256, Order, Probe, Question, State, U256, Version};

pub const ZRX: Address = Address::repeat_byte(1);

#[derive(Clone, Default)]
pub struct Contracts {
    pub filled: BTreeMap<B256, u64>,
    pub cancelled: BTreeMap<B256, u64>,
    pub epochs: BTreeMap<Address, u64>,
    pub revoked_validators: BTreeMap<Address, bool>,
    /// By token and owner.
    pub balances: BTreeMap<(Address, Address), u64>,
    pub allowances: BTreeMap<(Address, Address), u64>,
}

pub fn token_of(asset_data: &[u8]) -> Address {
    Address::from_slice(&asset_data[16..])
}

fn get<K: Ord, V: Copy + Default>(map: &BTreeMap<K, V>, key: K) -> V {
    map.get(&key).copied().unwrap_or_default()
}

impl Contracts {
    pub fn answer(&self, probe: &Probe) -> U256 {
        U256::from(match probe.question {
            Question::Filled { order_hash } => get(&self.filled, order_hash),
            Question::Cancelled { order_hash } => get(&self.cancelled, order_hash),
            Question::Epoch { maker, .. } => get(&self.epochs, maker),
            Question::Signature { maker, .. } => u64::from(!get(&self.revoked_validators, maker)),
            Question::Balance { owner } => get(&self.balances, (probe.contract, owner)),
            Question::Allowance { owner, .. } => get(&self.allowances, (probe.contract, owner)),
            _ => panic!("no simulated order asks {probe:?}"),
        })
    }

    /// The state, and the filled, remaining and fillable taker amounts.
    pub fn standing(&self, hash: B256, order: &Order, timestamp: u64) -> (State, u64, u64, u64) {
        let [sells, buys, fee] =
            [order.maker_amount, order.taker_amount, order.maker_fee].map(|amount| amount.to::<u64>());
        let (filled, cancelled) = (get(&self.filled, hash), get(&self.cancelled, hash));
        let below_epoch = order.salt < U256::from(get(&self.epochs, order.maker));
        let remaining = match order.version {
            Version::V1 => buys - filled - cancelled,
            Version::V2 if cancelled > 0 || below_epoch => 0,
            Version::V2 => buys - filled,
        };
        if filled == buys {
            return (State::FullyFilled, filled, 0, 0);
        } else if U256::from(timestamp) >= order.expiration {
            return (State::Expired, filled, 0, 0);
        } else if remaining == 0 {
            return (State::Cancelled, filled, 0, 0);
        } else if order.signature.len() == 21 && filled == 0 && get(&self.revoked_validators, order.maker) {
            return (State::Invalid, 0, remaining, 0);
        }
        let funds = |token| [&self.balances, &self.allowances].map(|map| get(map, (token, order.maker)) * buys);
        let ([balance, allowance], [zrx, zrx_allowance]) = (funds(token_of(&order.maker_asset)), funds(ZRX));
        // Settlement step by step for each candidate amount, with all sides scaled by `buys`.
        let settles = |amount: &u64| {
            let zrx_sold = if token_of(&order.maker_asset) == ZRX { amount * sells } else { 0 };
            let zrx_bought = if token_of(&order.taker_asset) == ZRX { amount * buys } else { 0 };
            let zrx_spent = zrx_sold + amount * fee;
            amount * sells <= balance.min(allowance) && zrx_spent <= zrx_allowance && zrx_spent <= zrx + zrx_bought
        };
        match (1..=remaining).rev().find(settles) {
            Some(fillable) => (State::Fillable, filled, remaining, fillable),
            None => (State::Unfunded, filled, remaining, 0),
        }
    }
}
