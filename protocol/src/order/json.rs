//! How an order is serialized.
//!
//! Binary formats, such as the store's, get the struct's own fields. Readable formats, such as the
//! event log's JSON, get the signature and the fields of v3 and v4 one by one. The API's formats
//! are defined in the API's crate.

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{
    decimal,
    order::{
        model::Order,
        version_fields::{V3Fields, V4Fields},
    },
    version::Version,
};

impl Serialize for Order {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            Json::from_order(self).serialize(serializer)
        } else {
            // This is the inherent function that `#[serde(remote = "Self")]` derives.
            Order::serialize(self, serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Order {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            Json::deserialize(deserializer).map(Json::into_order)
        } else {
            // This is the inherent function that `#[serde(remote = "Self")]` derives.
            Order::deserialize(deserializer)
        }
    }
}

/// An order in the event log. The fields of v3 and v4 are left out where they are zero or empty.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Json {
    version: Version,
    exchange: Address,
    maker: Address,
    taker: Address,
    fee_recipient: Address,
    sender: Address,
    #[serde(with = "decimal")]
    maker_amount: U256,
    #[serde(with = "decimal")]
    taker_amount: U256,
    #[serde(with = "decimal")]
    maker_fee: U256,
    #[serde(with = "decimal")]
    taker_fee: U256,
    #[serde(with = "decimal")]
    expiration: U256,
    #[serde(with = "decimal")]
    salt: U256,
    maker_asset: Bytes,
    taker_asset: Bytes,
    signature: Bytes,
    #[serde(default, skip_serializing_if = "is_default")]
    chain_id: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    maker_fee_asset: Bytes,
    #[serde(default, skip_serializing_if = "is_default")]
    taker_fee_asset: Bytes,
    #[serde(default, skip_serializing_if = "is_default")]
    pool: B256,
    #[serde(default, skip_serializing_if = "is_default")]
    delegate: Address,
}

impl Json {
    fn from_order(order: &Order) -> Self {
        Self {
            version: order.version,
            exchange: order.exchange,
            maker: order.maker,
            taker: order.taker,
            fee_recipient: order.fee_recipient,
            sender: order.sender,
            maker_amount: order.maker_amount,
            taker_amount: order.taker_amount,
            maker_fee: order.maker_fee,
            taker_fee: order.taker_fee,
            expiration: order.expiration,
            salt: order.salt,
            maker_asset: order.maker_asset.clone(),
            taker_asset: order.taker_asset.clone(),
            signature: order.share(order.signature_bytes()),
            chain_id: order.chain_id(),
            maker_fee_asset: order.share(order.maker_fee_asset()),
            taker_fee_asset: order.share(order.taker_fee_asset()),
            pool: order.pool(),
            delegate: order.delegate(),
        }
    }

    fn into_order(self) -> Order {
        let order = Order {
            exchange: self.exchange,
            maker: self.maker,
            taker: self.taker,
            fee_recipient: self.fee_recipient,
            sender: self.sender,
            maker_amount: self.maker_amount,
            taker_amount: self.taker_amount,
            maker_fee: self.maker_fee,
            taker_fee: self.taker_fee,
            expiration: self.expiration,
            salt: self.salt,
            maker_asset: self.maker_asset,
            taker_asset: self.taker_asset,
            ..Order::blank(self.version)
        };

        match self.version {
            // The order stays in memory, so it gets a copy that has no spare capacity.
            Version::V1 | Version::V2 => {
                order.with_signature_bytes(Bytes::copy_from_slice(&self.signature))
            }
            Version::V3 => {
                let fields = V3Fields {
                    chain_id: self.chain_id,
                    maker_fee_asset: &self.maker_fee_asset,
                    taker_fee_asset: &self.taker_fee_asset,
                };
                order.with_v3_fields(fields, &self.signature)
            }
            Version::V4 => {
                let fields = V4Fields {
                    chain_id: self.chain_id,
                    pool: self.pool,
                    delegate: self.delegate,
                };
                order.with_v4_fields(fields, &self.signature)
            }
        }
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
