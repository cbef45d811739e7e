//! What v3 and v4 orders have beyond the shared fields, and an order's JSON, where those stand as plain fields.

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Order, Version, decimal};

/// What a version lacks is zero or empty.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Extras<'a> {
    /// As the Exchange takes it. In v4, `v | r | s | signatureType`.
    pub signature: &'a [u8],
    pub chain_id: u64,
    pub maker_fee_asset: &'a [u8],
    pub taker_fee_asset: &'a [u8],
    pub pool: B256,
    /// In v4, the delegate that signed. Zero for the maker itself. `signature::attribute` finds it.
    pub delegate: Address,
}

impl Order {
    pub fn extras(&self) -> Extras<'_> {
        self.spec().unpack(&self.signature).unwrap_or_default()
    }

    pub fn with_extras(self, extras: Extras) -> Self {
        Self {
            signature: self.spec().pack(extras),
            ..self
        }
    }

    /// The same order with another signature.
    pub fn with_signature(&self, signature: &[u8]) -> Self {
        self.clone().with_extras(Extras {
            signature,
            delegate: Address::ZERO,
            ..self.extras()
        })
    }
}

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

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Serialize for Order {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !serializer.is_human_readable() {
            return Self::serialize(self, serializer);
        }
        let Self {
            version,
            exchange,
            maker,
            taker,
            fee_recipient,
            sender,
            ..
        } = *self;
        let [
            maker_amount,
            taker_amount,
            maker_fee,
            taker_fee,
            expiration,
            salt,
        ] = self.numbers();
        let extras @ Extras {
            chain_id,
            pool,
            delegate,
            ..
        } = self.extras();
        let part = |bytes: &[u8]| self.signature.slice_ref(bytes);
        let json = Json {
            version,
            exchange,
            maker,
            taker,
            fee_recipient,
            sender,
            maker_amount,
            taker_amount,
            maker_fee,
            taker_fee,
            expiration,
            salt,
            maker_asset: self.maker_asset.clone(),
            taker_asset: self.taker_asset.clone(),
            signature: part(extras.signature),
            chain_id,
            maker_fee_asset: part(extras.maker_fee_asset),
            taker_fee_asset: part(extras.taker_fee_asset),
            pool,
            delegate,
        };
        json.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Order {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if !deserializer.is_human_readable() {
            return Self::deserialize(deserializer);
        }
        let json = Json::deserialize(deserializer)?;
        let Json {
            version,
            exchange,
            maker,
            taker,
            fee_recipient,
            sender,
            chain_id,
            pool,
            delegate,
            ..
        } = json;
        let Json {
            maker_amount,
            taker_amount,
            maker_fee,
            taker_fee,
            expiration,
            salt,
            maker_asset,
            taker_asset,
            ..
        } = json;
        let maker_fee_asset = &json.maker_fee_asset[..];
        let taker_fee_asset = &json.taker_fee_asset[..];
        let extras = Extras {
            signature: &json.signature,
            chain_id,
            maker_fee_asset,
            taker_fee_asset,
            pool,
            delegate,
        };
        Ok(Self {
            version,
            exchange,
            maker,
            taker,
            fee_recipient,
            sender,
            maker_amount,
            taker_amount,
            maker_fee,
            taker_fee,
            expiration,
            salt,
            maker_asset,
            taker_asset,
            signature: version.spec().pack(extras),
        })
    }
}
