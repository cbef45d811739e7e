//! The contracts' state and its meaning, in small integers and with no code from the relayer.

use std::collections::{BTreeMap, BTreeSet};

use sra_protocol::{
    Address, B256, Fact, Movable, Order, OrderStatus, QueryKind, State, StateQuery, U256, Version,
};

pub const ZRX: Address = Address::repeat_byte(1);

#[derive(Clone, Default)]
pub struct Contracts {
    pub filled: BTreeMap<B256, u64>,
    pub cancelled: BTreeMap<B256, u64>,
    /// By the Exchange, or in v4 the maker token and the taker token, and then the maker.
    pub epochs: BTreeMap<[Address; 3], u64>,
    /// Validators and delegates, by the Exchange and the maker.
    pub revoked: BTreeMap<(Address, Address), bool>,
    /// By token and owner.
    pub balances: BTreeMap<(Address, Address), u64>,
    pub allowances: BTreeMap<(Address, Address), u64>,
    pub frozen: BTreeSet<(Address, Address)>,
    pub paused: BTreeSet<Address>,
}

pub fn token_of(asset_data: &[u8]) -> Address {
    Address::from_slice(&asset_data[16..])
}

pub fn epoch_key(order: &Order) -> [Address; 3] {
    match order.version {
        Version::V4 => [
            token_of(&order.maker_asset),
            token_of(&order.taker_asset),
            order.maker,
        ],
        _ => [order.exchange, order.exchange, order.maker],
    }
}

/// The world gives an odd salt to each order that a validator or a delegate signs.
fn is_revocable(order: &Order) -> bool {
    order.version != Version::V1 && order.salt.bit(0)
}

fn fee_token(order: &Order) -> Address {
    if order.version == Version::V3 {
        token_of(order.maker_fee_asset())
    } else {
        ZRX
    }
}

fn get<K: Ord, V: Copy + Default>(map: &BTreeMap<K, V>, key: K) -> V {
    map.get(&key).copied().unwrap_or_default()
}

impl Contracts {
    pub fn answer(&self, query: &StateQuery) -> U256 {
        U256::from(match query.question {
            QueryKind::Filled { order_hash }
            | QueryKind::OrderInfo {
                order_hash,
                fact: Fact::Filled,
                ..
            } => get(&self.filled, order_hash),
            QueryKind::Cancelled { order_hash } | QueryKind::OrderInfo { order_hash, .. } => {
                get(&self.cancelled, order_hash)
            }
            QueryKind::Epoch { maker, .. } => {
                get(&self.epochs, [query.contract, query.contract, maker])
            }
            QueryKind::MinSalt {
                maker,
                maker_token,
                taker_token,
            } => get(&self.epochs, [maker_token, taker_token, maker]),
            QueryKind::Signature { maker, .. }
            | QueryKind::OrderSignature { maker, .. }
            | QueryKind::Delegate { maker, .. } => {
                u64::from(!get(&self.revoked, (query.contract, maker)))
            }
            QueryKind::Balance { owner } => get(&self.balances, (query.contract, owner)),
            QueryKind::Allowance { owner, .. } => get(&self.allowances, (query.contract, owner)),
            QueryKind::Receipt { recipient, .. } => {
                u64::from(self.moves(query.contract, recipient))
            }
            QueryKind::Transfer { owner, .. } | QueryKind::TransferTo { owner, .. } => {
                return if self.moves(query.contract, owner) {
                    Movable::AS_STATED
                } else {
                    Movable::NOTHING
                }
                .into();
            }
            _ => panic!("no simulated order asks {query:?}"),
        })
    }

    fn moves(&self, token: Address, account: Address) -> bool {
        !self.paused.contains(&token) && !self.frozen.contains(&(token, account))
    }

    /// The filled and the remaining amount, and the state if that needs no look at funds.
    fn progress(&self, hash: B256, order: &Order, timestamp: u64) -> (u64, u64, Option<State>) {
        let buys: u64 = order.taker_amount.to();
        let filled = get(&self.filled, hash);
        let cancelled = get(&self.cancelled, hash);
        let below_epoch = order.salt < U256::from(get(&self.epochs, epoch_key(order)));
        let signature_counts = is_revocable(order) && (filled == 0 || order.version != Version::V2);
        let remaining = match order.version {
            Version::V1 => buys - filled - cancelled,
            _ if cancelled > 0 || below_epoch => 0,
            _ => buys - filled,
        };
        if filled == buys {
            (filled, 0, Some(State::FullyFilled))
        } else if U256::from(timestamp) >= order.expiration {
            (filled, 0, Some(State::Expired))
        } else if remaining == 0 {
            (filled, 0, Some(State::Cancelled))
        } else if signature_counts && get(&self.revoked, (order.exchange, order.maker)) {
            (filled, remaining, Some(State::Invalid))
        } else {
            (filled, remaining, None)
        }
    }

    pub fn remaining(&self, hash: B256, order: &Order, timestamp: u64) -> u64 {
        self.progress(hash, order, timestamp).1
    }

    /// Whether the maker's funds pay for `sold` and `fee` once `bought` has come in, all three times `scale`.
    fn pays(&self, order: &Order, [sold, fee, bought]: [u64; 3], scale: u64) -> bool {
        let sells = token_of(&order.maker_asset);
        let buys = token_of(&order.taker_asset);
        let funds = |token| {
            [&self.balances, &self.allowances].map(|map| get(map, (token, order.maker)) * scale)
        };
        let fee_token = fee_token(order);
        let [balance, allowance] = funds(sells);
        let [fee_balance, fee_allowance] = funds(fee_token);
        let spent = fee + if sells == fee_token { sold } else { 0 };
        let earned = if buys == fee_token { bought } else { 0 };
        let tokens_move = self.moves(sells, order.maker)
            && self.moves(buys, order.maker)
            && (order.maker_fee.is_zero() || self.moves(fee_token, order.maker));
        tokens_move
            && sold <= balance.min(allowance)
            && spent <= fee_allowance
            && spent <= fee_balance + earned
    }

    /// The amounts that a fill takes and pays something for, each with whether the funds cover its share of the order.
    pub fn settling(&self, hash: B256, order: &Order, timestamp: u64) -> Vec<(u64, bool)> {
        let (_, remaining, None) = self.progress(hash, order, timestamp) else {
            return Vec::new();
        };
        let [sells, buys, fee] = [order.maker_amount, order.taker_amount, order.maker_fee]
            .map(|amount| amount.to::<u64>());
        let settles = |amount: &u64| {
            let sold = amount * sells / buys;
            let is_close =
                |product: u64, divisor: u64| product == 0 || product % divisor * 1_000 < product;
            let (fee_paid, is_accepted) = match order.version {
                Version::V1 => (
                    amount * fee / buys,
                    amount * sells % buys * 1_000_000 / (amount * sells) <= 1_000,
                ),
                Version::V2 => (
                    sold * fee / sells,
                    is_close(amount * sells, buys) && is_close(sold * fee, sells),
                ),
                Version::V3 => (
                    amount * fee / buys,
                    is_close(amount * sells, buys) && is_close(amount * fee, buys),
                ),
                // Any amount settles, and the least of those that pay as much is stated.
                Version::V4 => (0, (amount - 1) * sells / buys < sold),
            };
            is_accepted && sold > 0 && self.pays(order, [sold, fee_paid, *amount], 1)
        };
        let is_covered =
            |amount: u64| self.pays(order, [sells, fee, buys].map(|whole| whole * amount), buys);
        (1..=remaining)
            .filter(settles)
            .map(|amount| (amount, is_covered(amount)))
            .collect()
    }

    pub fn check(
        &self,
        hash: B256,
        order: &Order,
        timestamp: u64,
        stated: OrderStatus,
    ) -> Result<(), String> {
        let (filled, remaining, closed) = self.progress(hash, order, timestamp);
        let settling = self.settling(hash, order, timestamp);
        let fillable = stated.fillable.to::<u64>();
        let state = closed.unwrap_or(if fillable == 0 {
            State::Unfunded
        } else {
            State::Fillable
        });
        let largest_covered = settling
            .iter()
            .rfind(|(_, is_covered)| *is_covered)
            .map_or(0, |(amount, _)| *amount);
        let is_right = (stated.state, stated.filled.to(), stated.remaining.to())
            == (state, filled, remaining)
            && (fillable == 0 || settling.iter().any(|(amount, _)| *amount == fillable))
            && fillable >= largest_covered
            && stated.limit.is_some() == (closed.is_none() && fillable < remaining);
        if is_right {
            Ok(())
        } else {
            Err(format!(
                "{state:?}, {filled} filled, {remaining} left, {settling:?} settle"
            ))
        }
    }
}
