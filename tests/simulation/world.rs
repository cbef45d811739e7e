//! A chain with forks and traders, and the one random source that drives everything.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use fastrand::Rng;
use parking_lot::{Mutex, MutexGuard};
use secp256k1::{Message, PublicKey, SecretKey, ecdsa::RecoverableSignature};
use sra_events::{Action, Activity, Block};
use sra_protocol::{
    Address, B256, Exchange, Order, Proxies, U256, V3Fields, V4Fields, Version, asset, keccak256,
    signature,
};
use sra_watcher::chain::{BlockLogs, Header, Touch};
use tokio::time::Instant;

use crate::model::{Contracts, epoch_key, token_of};

/// Far ahead of the wall clock, so that only block time expires an order.
const GENESIS_TIME: u64 = 5_000_000_000;

const fn exchange(address: u8, version: Version) -> Exchange {
    let erc20 = Some(Address::repeat_byte(address + 1));
    let proxies = Proxies {
        erc20,
        erc721: None,
        erc1155: None,
        multi_asset: None,
        static_call: None,
    };
    Exchange {
        address: Address::repeat_byte(address),
        version,
        fee_token: crate::model::ZRX,
        proxies,
    }
}

pub const EXCHANGES: [Exchange; 4] = [
    exchange(0xd0, Version::V1),
    exchange(0xe0, Version::V2),
    exchange(0xc0, Version::V3),
    exchange(0xb0, Version::V4),
];
pub const CHAIN_ID: u64 = 50;

pub struct Mined {
    pub header: Header,
    pub contracts: Arc<Contracts>,
    pub logs: BlockLogs,
}

/// What the node of one world is like.
#[derive(Clone, Copy)]
pub struct Traits {
    /// How many blocks back it has the state of.
    pub states: u64,
    pub blocks_of_logs: u64,
    /// How many of a head's ancestors it names at once.
    pub ancestors: usize,
    pub is_slow: bool,
}

/// A check by number before and after cannot see a node leave a chain and come back in between. Real ones take longer
/// than this to come back.
const LEAST_TIME_AWAY: Duration = Duration::from_secs(8);

pub struct World {
    pub traits: Traits,
    block_seconds: u64,
    /// When the chain last lost blocks.
    left_at: Instant,
    pub random: Rng,
    /// The chance of each fault, in percent. 0 once the faults have stopped.
    pub fault_percent: u8,
    /// Whether balances may change without a log. If not, every view must be exact, and not only the last.
    pub has_silent_tokens: bool,
    /// Whether tokens pause, and freeze accounts.
    has_guarded_tokens: bool,
    pub blocks: BTreeMap<B256, Mined>,
    pub canonical: Vec<B256>,
    pub orders: Vec<(B256, Order)>,
    makers: Vec<(SecretKey, Address)>,
    now: u64,
}

#[derive(Clone)]
pub struct Shared(Arc<Mutex<World>>);

impl Shared {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let makers = (1..=3).map(|byte| SecretKey::from_secret_bytes([byte; 32]).unwrap());
        let address = |key: &SecretKey| {
            Address::from_word(keccak256(
                &PublicKey::from_secret_key(key).serialize_uncompressed()[1..],
            ))
        };
        let makers: Vec<_> = makers.map(|key| (key, address(&key))).collect();
        let mut contracts = Contracts::default();
        for holding in makers
            .iter()
            .flat_map(|(_, maker)| (1..=3).map(|token| (Address::repeat_byte(token), *maker)))
        {
            contracts.balances.insert(holding, random.u64(..200));
            contracts.allowances.insert(holding, 150);
        }
        let block = Block {
            number: 0,
            hash: B256::ZERO,
            timestamp: GENESIS_TIME,
        };
        let header = Header {
            block,
            parent_hash: B256::repeat_byte(0xff),
            bloom: Vec::new(),
        };
        let blocks = BTreeMap::from([(
            block.hash,
            Mined {
                header,
                contracts: Arc::new(contracts),
                logs: BlockLogs::default(),
            },
        )]);
        let fault_percent = [1, 5, 15][random.usize(..3)];
        let has_silent_tokens = random.u8(..5) == 0;
        let canonical = vec![block.hash];
        let orders = Vec::new();
        let traits = Traits {
            states: [6, 128, u64::MAX][random.usize(..3)],
            blocks_of_logs: [3, 10, 10_000][random.usize(..3)],
            ancestors: [0, 255, 255][random.usize(..3)],
            is_slow: random.u8(..3) == 0,
        };
        Self(Arc::new(Mutex::new(World {
            traits,
            block_seconds: [1, 4, 12][random.usize(..3)],
            left_at: Instant::now(),
            random,
            fault_percent,
            has_silent_tokens,
            has_guarded_tokens: true,
            blocks,
            canonical,
            orders,
            makers,
            now: GENESIS_TIME,
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, World> {
        self.0.lock()
    }

    pub fn fault(&self) -> bool {
        self.lock().fault()
    }

    /// Mostly short, and now and then long enough for everyone else to overtake.
    pub async fn delay(&self) {
        let longest_ms = if self.fault() { 400 } else { 8 };
        let delay = Duration::from_millis(self.lock().random.u64(1..longest_ms));
        tokio::time::sleep(delay).await;
    }
}

impl World {
    pub fn fault(&mut self) -> bool {
        self.random.u8(..100) < self.fault_percent
    }

    /// Leaves only ordinary tokens, and no faults in the log or in the model's node.
    pub fn make_plain(&mut self) {
        self.fault_percent = 0;
        self.has_silent_tokens = false;
        self.has_guarded_tokens = false;
    }

    /// The head's contracts, for a change that no log tells of.
    pub fn head_contracts(&mut self) -> &mut Contracts {
        Arc::make_mut(&mut self.head_mut().contracts)
    }

    /// Adds a transfer of nothing to the head's logs, by a maker or by a stranger.
    pub fn log_transfer_in_head(&mut self, is_of_a_maker: bool) {
        let account = if is_of_a_maker {
            self.makers[0].1
        } else {
            Address::repeat_byte(0x55)
        };
        self.head_mut().logs.touches.push(Touch {
            contract: Address::repeat_byte(1),
            word: account.into_word(),
        });
    }

    fn head_mut(&mut self) -> &mut Mined {
        self.blocks.get_mut(self.canonical.last().unwrap()).unwrap()
    }

    pub fn head(&self) -> &Mined {
        &self.blocks[self.canonical.last().unwrap()]
    }

    pub fn is_canonical(&self, block: &Block) -> bool {
        self.canonical.get(block.number as usize) == Some(&block.hash)
    }

    pub fn logs_between(&self, from: u64, to: u64) -> Option<BlockLogs> {
        let mut all = BlockLogs {
            are_by_number: true,
            ..BlockLogs::default()
        };
        for Mined { logs, .. } in self
            .canonical
            .get(from as usize..=to as usize)?
            .iter()
            .map(|hash| &self.blocks[hash])
        {
            all.activity.extend_from_slice(&logs.activity);
            all.touches.extend(&logs.touches);
            all.wide_touches.extend(&logs.wide_touches);
            all.stirred.extend(&logs.stirred);
        }
        Some(all)
    }

    /// How long until the node may return to a chain that it has left.
    pub fn time_until_return(&self) -> Duration {
        LEAST_TIME_AWAY.saturating_sub(self.left_at.elapsed())
    }

    pub fn new_order(&mut self) -> Order {
        let random = &mut self.random;
        let (key, maker) = self.makers[random.usize(..3)];
        let exchange = EXCHANGES[random.usize(..4)];
        let sold = random.u8(..3);
        let buys = random.u8(1..20);
        let order = Order {
            exchange: exchange.address,
            maker,
            taker: Address::ZERO,
            fee_recipient: Address::repeat_byte(0xfe),
            sender: Address::ZERO,
            maker_amount: U256::from(if random.bool() {
                random.u8(1..120)
            } else {
                buys * random.u8(1..7)
            }),
            taker_amount: U256::from(buys),
            maker_fee: U256::from(
                random.u8(..2) * if random.bool() { random.u8(..60) } else { buys },
            ),
            taker_fee: U256::ZERO,
            expiration: U256::from(
                self.now + self.block_seconds * [20, 400, 1_000_000][random.usize(..3)],
            ),
            salt: U256::from(self.orders.len()),
            maker_asset: asset::erc20_data(Address::repeat_byte(sold + 1)),
            taker_asset: asset::erc20_data(Address::repeat_byte((sold + random.u8(1..3)) % 3 + 1)),
            ..Order::blank(exchange.version)
        };
        let maker_fee_asset = &asset::erc20_data(Address::repeat_byte(random.u8(1..4)));
        let maker_fee = if order.version == Version::V4 {
            U256::ZERO
        } else {
            order.maker_fee
        };
        let order = Order { maker_fee, ..order };
        let order = match order.version {
            Version::V1 | Version::V2 => order,
            Version::V3 => order.with_v3_fields(V3Fields::new(CHAIN_ID, maker_fee_asset, &[]), &[]),
            Version::V4 => order.with_v4_fields(V4Fields::new(CHAIN_ID, B256::ZERO), &[]),
        };
        let order = order.with_signature(&signature_of(&order, key));
        self.orders.push((order.hash(), order.clone()));
        order
    }

    /// A new order of this version that has a plain signature, and outlasts the simulation.
    pub fn new_lasting_order(&mut self, version: Version) -> Order {
        loop {
            let order = self.new_order();
            let is_lasting = order.expiration > U256::from(self.now + 500_000);
            if order.version == version && is_lasting {
                // The salt is the number of orders so far. A second entry keeps it even, and so the signature plain.
                self.orders.push((order.hash(), order.clone()));
                return order;
            }
            self.orders.pop();
        }
    }

    pub fn mine(&mut self, transactions: usize) {
        self.mine_at(self.now + self.block_seconds - GENESIS_TIME, transactions);
    }

    /// Mines a block whose timestamp is this many seconds after the first block's.
    pub fn mine_at(&mut self, seconds: u64, transactions: usize) {
        self.now = GENESIS_TIME + seconds;
        let parent = self.head();
        let hash = B256::from(U256::from(self.blocks.len()));
        let block = Block {
            number: parent.header.block.number + 1,
            hash,
            timestamp: self.now,
        };
        let header = Header {
            block,
            parent_hash: parent.header.block.hash,
            bloom: Vec::new(),
        };
        let mut mined = Mined {
            header,
            contracts: parent.contracts.clone(),
            logs: BlockLogs::default(),
        };
        (0..transactions).for_each(|_| self.transact(&mut mined));
        self.blocks.insert(hash, mined);
        self.canonical.push(hash);
    }

    /// Takes the newest blocks off the chain.
    pub fn drop_blocks(&mut self, depth: usize) {
        self.left_at = Instant::now();
        self.canonical
            .truncate(self.canonical.len().saturating_sub(depth).max(1));
    }

    /// Drops `depth` blocks. The new chain may be shorter or longer.
    pub fn reorg(&mut self, depth: usize) {
        self.drop_blocks(depth);
        for _ in 0..self.random.usize(1..4) {
            self.mine(2);
        }
    }

    /// Returns to a chain that was left before.
    pub fn switch_to_any_fork(&mut self) {
        let mut hash = B256::from(U256::from(
            self.random
                .usize(self.blocks.len().saturating_sub(12)..self.blocks.len()),
        ));
        self.left_at = Instant::now();
        self.canonical.clear();
        while let Some(mined) = self.blocks.get(&hash) {
            self.canonical.push(hash);
            hash = mined.header.parent_hash;
        }
        self.canonical.reverse();
    }

    fn transact(&mut self, mined: &mut Mined) {
        let Some((order_hash, order)) = self.random.choice(&self.orders) else {
            return;
        };
        let order_hash = *order_hash;
        let maker = order.maker;
        let block = mined.header.block;
        let contracts = Arc::make_mut(&mut mined.contracts);
        let random = &mut self.random;
        let remaining = contracts.remaining(order_hash, order, block.timestamp);
        let settling = contracts.settling(order_hash, order, block.timestamp);
        let mut touch = |contract| {
            mined.logs.touches.push(Touch {
                contract,
                word: maker.into_word(),
            })
        };
        let token = Address::repeat_byte(random.u8(1..4));
        let action = match random.u8(..if self.has_guarded_tokens { 14 } else { 12 }) {
            0..4 if !settling.is_empty() => {
                let amount = settling[random.usize(..2 * settling.len()).min(settling.len() - 1)].0;
                let sold = token_of(&order.maker_asset);
                let maker_amount = U256::from(amount) * order.maker_amount / order.taker_amount;
                *contracts.filled.entry(order_hash).or_default() += amount;
                *contracts.balances.entry((sold, maker)).or_default() -= maker_amount.to::<u64>();
                touch(sold);
                Action::Fill {
                    order_hash,
                    taker: Address::ZERO,
                    maker_amount,
                    taker_amount: U256::from(amount),
                }
            }
            4 if remaining > 0 && order.version == Version::V1 => {
                let amount = random.u64(1..=remaining);
                *contracts.cancelled.entry(order_hash).or_default() += amount;
                Action::CancelAmount {
                    order_hash,
                    taker_amount: U256::from(amount),
                }
            }
            4 if remaining > 0 => {
                contracts.cancelled.insert(order_hash, 1);
                Action::Cancel { order_hash }
            }
            5 if remaining > 0 && order.version > Version::V1 => {
                let [maker_token, taker_token, _] = epoch_key(order);
                let epoch = order.salt + U256::ONE;
                contracts.epochs.insert(epoch_key(order), epoch.to());
                match order.version {
                    Version::V4 => Action::CancelPair {
                        maker,
                        maker_token,
                        taker_token,
                        min_salt: epoch,
                    },
                    _ => Action::CancelUpTo {
                        maker,
                        sender: Address::ZERO,
                        epoch,
                    },
                }
            }
            6 => {
                *contracts
                    .revoked
                    .entry((order.exchange, maker))
                    .or_default() ^= true;
                return touch(order.exchange);
            }
            7 if self.has_silent_tokens => {
                contracts.balances.insert((token, maker), random.u64(..200));
                return;
            }
            12 => {
                if random.u8(..4) == 0 {
                    contracts.paused.insert(token)
                } else {
                    contracts.paused.remove(&token)
                };
                return mined.logs.stirred.push(token);
            }
            13 => {
                let account = (token, maker);
                if random.u8(..3) == 0 {
                    contracts.frozen.insert(account)
                } else {
                    contracts.frozen.remove(&account)
                };
                return mined.logs.wide_touches.push(Touch {
                    contract: token,
                    word: maker.into_word(),
                });
            }
            kind => {
                let funds = if kind % 2 == 0 {
                    &mut contracts.balances
                } else {
                    &mut contracts.allowances
                };
                // Few values, so that one often returns to what it was.
                funds.insert((token, maker), [0, 30, 150, 150][random.usize(..4)]);
                // Token 3 keeps its books in a contract that no order names.
                return touch(if token == Address::repeat_byte(3) {
                    Address::repeat_byte(0x33)
                } else {
                    token
                });
            }
        };
        let log_index = mined.logs.activity.len() as u64;
        let exchange = order.exchange;
        let block_number = block.number;
        let block_hash = block.hash;
        mined.logs.activity.push(Activity {
            exchange,
            block_number,
            block_hash,
            transaction_hash: block_hash,
            log_index,
            action,
        });
    }
}

/// An odd salt asks for a signature that can be revoked.
fn signature_of(order: &Order, makers_key: SecretKey) -> Vec<u8> {
    let key = match (order.version, order.salt.bit(0)) {
        (Version::V2 | Version::V3, true) => {
            return [&[9; 20][..], &[signature::VALIDATOR]].concat();
        }
        (Version::V4, true) => SecretKey::from_secret_bytes([9; 32]).unwrap(),
        _ => makers_key,
    };
    let digest = keccak256([b"\x19Ethereum Signed Message:\n32", order.hash().as_slice()].concat());
    let (id, rs) =
        RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(digest.0), &key)
            .serialize_compact();
    let kind = if order.version == Version::V1 {
        &[][..]
    } else {
        &[signature::ETH_SIGN]
    };
    [&[27 + u8::from(id)], &rs[..], kind].concat()
}
