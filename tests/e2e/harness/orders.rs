//! Traders, and making and signing orders without leaving Rust.

use std::{
    collections::HashMap,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
    time::SystemTime,
};

use parking_lot::Mutex;
use secp256k1::{Message, SecretKey, ecdsa::RecoverableSignature};
use serde_json::{Value, json};
use sra_protocol::{Address, B256, Bytes, Order, U256, Version, asset, keccak256, signature};

use super::Chain;

static KEYS: LazyLock<Mutex<HashMap<Address, SecretKey>>> = LazyLock::new(Mutex::default);

/// Any number of accounts that can sign. Traders 0 to 7 start with funds; see [`Chain::fund`].
pub fn trader(index: usize) -> Address {
    let key = SecretKey::from_secret_bytes(keccak256(format!("trader {index}")).0).unwrap();
    let address = Address::from_word(keccak256(&key.public_key().serialize_uncompressed()[1..]));
    KEYS.lock().insert(address, key);
    address
}

pub fn maker() -> Address {
    trader(0)
}

/// Makes every fill.
pub fn taker() -> Address {
    trader(7)
}

pub fn u(value: u128) -> U256 {
    U256::from(value)
}

pub fn now_seconds() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

pub fn erc20(token: Address) -> Bytes {
    asset::erc20_data(token)
}

pub fn erc721(token: Address, id: u128) -> Bytes {
    [&asset::ERC721[..], token.into_word().as_slice(), &u(id).to_be_bytes::<32>()].concat().into()
}

impl Chain {
    /// A signed v2 order that sells 1,000 of token A for 1,000 of token B, with no fees, for 30 days.
    /// Each has a higher salt than the last. Sign it again after a change.
    pub fn order(&self, maker: Address) -> Order {
        self.unsigned_order(maker).signed()
    }

    /// The same for protocol v1.
    pub fn order_v1(&self, maker: Address) -> Order {
        Order { version: Version::V1, exchange: self.contracts.exchange_v1, ..self.unsigned_order(maker) }.signed()
    }

    /// Oldest first.
    pub fn order_of_each_version(&self, maker: Address) -> Vec<Order> {
        vec![self.order_v1(maker), self.order(maker)]
    }

    pub fn unsigned_order(&self, maker: Address) -> Order {
        static SALT: AtomicU64 = AtomicU64::new(1000);
        Order {
            version: Version::V2,
            exchange: self.contracts.exchange,
            maker,
            taker: Address::ZERO,
            fee_recipient: Address::ZERO,
            sender: Address::ZERO,
            maker_amount: u(1000),
            taker_amount: u(1000),
            maker_fee: U256::ZERO,
            taker_fee: U256::ZERO,
            expiration: U256::from(now_seconds() + 30 * 86_400),
            salt: U256::from(SALT.fetch_add(1, Ordering::Relaxed)),
            maker_asset: erc20(self.contracts.token_a),
            taker_asset: erc20(self.contracts.token_b),
            signature: Bytes::new(),
        }
    }
}

pub trait OrderExt {
    /// Signed by its maker, who must be a [`trader`]: EIP712 in v2.
    fn signed(self) -> Order;
    /// A v2 order signed with the EthSign type.
    fn eth_signed(self) -> Order;
    /// With the Validator signature that tests/chain/contracts/Switch.sol accepts.
    fn validated_by(self, validator: Address) -> Order;
    /// As SRA v2 spells a v2 order, and SRA v0 a v1 order.
    fn wire(&self) -> Value;
}

impl OrderExt for Order {
    fn signed(self) -> Order {
        match self.version {
            Version::V1 => with_signature(personal_digest(self.hash()), &[], self),
            Version::V2 => with_signature(self.hash(), &[signature::EIP712], self),
        }
    }

    fn eth_signed(self) -> Order {
        with_signature(personal_digest(self.hash()), &[signature::ETH_SIGN], self)
    }

    fn validated_by(self, validator: Address) -> Order {
        Order { signature: [b"password", validator.as_slice(), &[signature::VALIDATOR]].concat().into(), ..self }
    }

    fn wire(&self) -> Value {
        match self.version {
            Version::V1 => json!({
                "exchangeContractAddress": self.exchange,
                "maker": self.maker,
                "taker": self.taker,
                "feeRecipient": self.fee_recipient,
                "makerTokenAddress": asset::token_address(&self.maker_asset),
                "takerTokenAddress": asset::token_address(&self.taker_asset),
                "makerTokenAmount": self.maker_amount.to_string(),
                "takerTokenAmount": self.taker_amount.to_string(),
                "makerFee": self.maker_fee.to_string(),
                "takerFee": self.taker_fee.to_string(),
                "expirationUnixTimestampSec": self.expiration.to_string(),
                "salt": self.salt.to_string(),
                "ecSignature": { "v": self.signature[0], "r": self.signature.slice(1..33), "s": self.signature.slice(33..) },
            }),
            Version::V2 => json!({
                "exchangeAddress": self.exchange,
                "makerAddress": self.maker,
                "takerAddress": self.taker,
                "feeRecipientAddress": self.fee_recipient,
                "senderAddress": self.sender,
                "makerAssetData": self.maker_asset,
                "takerAssetData": self.taker_asset,
                "makerAssetAmount": self.maker_amount.to_string(),
                "takerAssetAmount": self.taker_amount.to_string(),
                "makerFee": self.maker_fee.to_string(),
                "takerFee": self.taker_fee.to_string(),
                "expirationTimeSeconds": self.expiration.to_string(),
                "salt": self.salt.to_string(),
                "signature": self.signature,
            }),
        }
    }
}

fn personal_digest(hash: B256) -> B256 {
    keccak256([b"\x19Ethereum Signed Message:\n32", hash.as_slice()].concat())
}

fn with_signature(digest: B256, signature_type: &[u8], order: Order) -> Order {
    let key = *KEYS.lock().get(&order.maker).expect("the maker is a trader");
    let (parity, rs) =
        RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(digest.0), &key).serialize_compact();
    Order { signature: [&[27 + parity.to_u8()], &rs[..], signature_type].concat().into(), ..order }
}
