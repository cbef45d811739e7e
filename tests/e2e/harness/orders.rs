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
use sra_protocol::{
    Address, B256, Bytes, Order, U256, V3Fields, V4Fields, Version, asset, keccak256, signature,
};

use super::Chain;

/// The contracts keep it, whichever id a chain is given.
const CHAIN_ID: u64 = 50;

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
    [
        &asset::ERC721[..],
        token.into_word().as_slice(),
        &u(id).to_be_bytes::<32>(),
    ]
    .concat()
    .into()
}

impl Chain {
    /// A signed v2 order that sells 1,000 of token A for 1,000 of token B, with no fees, for 30 days.
    /// Each has a higher salt than the last. Sign it again after a change.
    pub fn order(&self, maker: Address) -> Order {
        self.unsigned_order(maker).signed()
    }

    /// Returns the maker's default order for protocol v1.
    pub fn order_v1(&self, maker: Address) -> Order {
        self.order_in(Version::V1, maker)
    }

    pub fn order_in(&self, version: Version, maker: Address) -> Order {
        self.in_version(version, self.unsigned_order(maker))
            .signed()
    }

    /// A v2 order's terms in another version, unsigned. v3 pays its fees in ZRX, and v4 has no maker fee.
    pub fn in_version(&self, version: Version, order: Order) -> Order {
        let zrx = erc20(self.contracts.zrx);
        let [maker_fee_asset, taker_fee_asset] = [order.maker_fee, order.taker_fee]
            .map(|fee| if fee.is_zero() { &[][..] } else { &zrx });
        let maker_fee = if version == Version::V4 {
            U256::ZERO
        } else {
            order.maker_fee
        };
        let order = Order {
            version,
            exchange: self.contracts.exchange_of(version),
            maker_fee,
            ..order
        };
        match version {
            Version::V1 | Version::V2 => order.with_signature(&[]),
            Version::V3 => {
                let fields = V3Fields::new(CHAIN_ID, maker_fee_asset, taker_fee_asset);
                order.with_v3_fields(fields, &[])
            }
            Version::V4 => {
                let fields = V4Fields::new(CHAIN_ID, B256::ZERO);
                order.with_v4_fields(fields, &[])
            }
        }
    }

    /// Oldest first.
    pub fn order_of_each_version(&self, maker: Address) -> Vec<Order> {
        Version::ALL
            .map(|version| self.order_in(version, maker))
            .into()
    }

    pub fn unsigned_order(&self, maker: Address) -> Order {
        static SALT: AtomicU64 = AtomicU64::new(1000);
        Order {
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
            ..Order::blank(Version::V2)
        }
    }
}

pub trait OrderExt {
    /// Signed by its maker, who must be a [`trader`]: EIP712 from v2 on.
    fn signed(self) -> Order;
    /// Signs the order as another trader than its maker, as a v4 delegate does.
    fn signed_by(self, signer: Address) -> Order;
    /// Signed with the EthSign type.
    fn eth_signed(self) -> Order;
    /// With the Validator signature that tests/chain/contracts/Switch.sol accepts.
    fn validated_by(self, validator: Address) -> Order;
    /// As its version of the API spells it.
    fn wire(&self) -> Value;
}

impl OrderExt for Order {
    fn signed(self) -> Order {
        let maker = self.maker;
        self.signed_by(maker)
    }

    fn signed_by(self, signer: Address) -> Order {
        match self.version {
            Version::V1 => self.with_signature(&vrs(signer, personal_digest(self.hash()))),
            _ => self.with_signature(&[vrs(signer, self.hash()), vec![signature::EIP712]].concat()),
        }
    }

    fn eth_signed(self) -> Order {
        self.with_signature(
            &[
                vrs(self.maker, personal_digest(self.hash())),
                vec![signature::ETH_SIGN],
            ]
            .concat(),
        )
    }

    fn validated_by(self, validator: Address) -> Order {
        self.with_signature(&[b"password", validator.as_slice(), &[signature::VALIDATOR]].concat())
    }

    fn wire(&self) -> Value {
        let signature = self.signature_bytes();
        let hex = Bytes::copy_from_slice;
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
                "ecSignature": {
                    "v": signature[0],
                    "r": hex(&signature[1..33]),
                    "s": hex(&signature[33..]),
                },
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
                "signature": hex(signature),
            }),
            Version::V3 => {
                let as_v2 = Order {
                    version: Version::V2,
                    ..self.clone()
                };
                let mut json = as_v2.with_signature(signature).wire();
                json["chainId"] = json!(self.chain_id());
                json["makerFeeAssetData"] = json!(hex(self.maker_fee_asset()));
                json["takerFeeAssetData"] = json!(hex(self.taker_fee_asset()));
                json
            }
            Version::V4 => json!({
                "chainId": self.chain_id(),
                "verifyingContract": self.exchange,
                "makerToken": self.maker_token(),
                "takerToken": self.taker_token(),
                "makerAmount": self.maker_amount.to_string(),
                "takerAmount": self.taker_amount.to_string(),
                "takerTokenFeeAmount": self.taker_fee.to_string(),
                "maker": self.maker,
                "taker": self.taker,
                "sender": self.sender,
                "feeRecipient": self.fee_recipient,
                "pool": self.pool(),
                "expiry": self.expiration.to_string(),
                "salt": self.salt.to_string(),
                "signature": {
                    "signatureType": signature[65],
                    "v": signature[0],
                    "r": hex(&signature[1..33]),
                    "s": hex(&signature[33..65]),
                },
            }),
        }
    }
}

fn personal_digest(hash: B256) -> B256 {
    keccak256([b"\x19Ethereum Signed Message:\n32", hash.as_slice()].concat())
}

/// A trader's signature, as `v | r | s`.
pub fn vrs(signer: Address, digest: B256) -> Vec<u8> {
    let key = *KEYS.lock().get(&signer).expect("the signer is a trader");
    let (parity, rs) =
        RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(digest.0), &key)
            .serialize_compact();
    [&[27 + parity.to_u8()], &rs[..]].concat()
}
