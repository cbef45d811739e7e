//! Reads the test vectors, whose orders are in the JSON form of each version's API.

use std::{fmt::Debug, str::FromStr};

use serde_json::Value;
use sra_protocol::{B256, Bytes, Order, V3Fields, V4Fields, Version, asset};

/// One order of a file of vectors.
pub struct Vector {
    pub order: Order,
    /// The whole vector, with what the real contracts said about the order.
    pub json: Value,
}

/// The vectors of one version.
pub struct VectorFile {
    pub vectors: Vec<Vector>,
    /// The whole file, with what its vectors have in common.
    pub json: Value,
}

impl VectorFile {
    pub fn read(version: Version) -> Self {
        let text = match version {
            Version::V1 => include_str!("../vectors/orders-v1.json"),
            Version::V2 => include_str!("../vectors/orders-v2.json"),
            Version::V3 => include_str!("../vectors/orders-v3.json"),
            Version::V4 => include_str!("../vectors/orders-v4.json"),
        };
        let read_order = match version {
            Version::V1 => read_v1_order,
            Version::V2 => read_v2_order,
            Version::V3 => read_v3_order,
            Version::V4 => read_v4_order,
        };

        let json: Value = serde_json::from_str(text).unwrap();
        let mut vectors = Vec::new();
        for vector in json["vectors"].as_array().unwrap() {
            vectors.push(Vector {
                order: read_order(&vector["order"]),
                json: vector.clone(),
            });
        }
        Self { vectors, json }
    }
}

/// Returns the first of the v2 vectors' orders, as a base for others.
pub fn sample_v2_order() -> Order {
    VectorFile::read(Version::V2).vectors.remove(0).order
}

/// Parses a JSON string. A field that is missing gives zero.
pub fn parsed<T: FromStr<Err: Debug> + Default>(value: &Value) -> T {
    match value.as_str() {
        Some(text) => text.parse().unwrap(),
        None => T::default(),
    }
}

fn read_v1_order(json: &Value) -> Order {
    let order = Order {
        exchange: parsed(&json["exchangeContractAddress"]),
        maker: parsed(&json["maker"]),
        taker: parsed(&json["taker"]),
        fee_recipient: parsed(&json["feeRecipient"]),
        maker_amount: parsed(&json["makerTokenAmount"]),
        taker_amount: parsed(&json["takerTokenAmount"]),
        maker_fee: parsed(&json["makerFee"]),
        taker_fee: parsed(&json["takerFee"]),
        expiration: parsed(&json["expirationUnixTimestampSec"]),
        salt: parsed(&json["salt"]),
        maker_asset: asset::erc20_data(parsed(&json["makerTokenAddress"])),
        taker_asset: asset::erc20_data(parsed(&json["takerTokenAddress"])),
        ..Order::blank(Version::V1)
    };
    order.with_signature(&read_vrs(&json["ecSignature"]))
}

fn read_v2_order(json: &Value) -> Order {
    let order = Order {
        exchange: parsed(&json["exchangeAddress"]),
        maker: parsed(&json["makerAddress"]),
        taker: parsed(&json["takerAddress"]),
        fee_recipient: parsed(&json["feeRecipientAddress"]),
        sender: parsed(&json["senderAddress"]),
        maker_amount: parsed(&json["makerAssetAmount"]),
        taker_amount: parsed(&json["takerAssetAmount"]),
        maker_fee: parsed(&json["makerFee"]),
        taker_fee: parsed(&json["takerFee"]),
        expiration: parsed(&json["expirationTimeSeconds"]),
        salt: parsed(&json["salt"]),
        maker_asset: parsed(&json["makerAssetData"]),
        taker_asset: parsed(&json["takerAssetData"]),
        ..Order::blank(Version::V2)
    };
    order.with_signature_bytes(parsed(&json["signature"]))
}

fn read_v3_order(json: &Value) -> Order {
    let chain_id = json["chainId"].as_u64().unwrap();
    let maker_fee_asset: Bytes = parsed(&json["makerFeeAssetData"]);
    let taker_fee_asset: Bytes = parsed(&json["takerFeeAssetData"]);
    let signature: Bytes = parsed(&json["signature"]);

    let fields = V3Fields::new(chain_id, &maker_fee_asset, &taker_fee_asset);
    read_v2_order(json).with_v3_fields(fields, &signature)
}

fn read_v4_order(json: &Value) -> Order {
    let order = Order {
        exchange: parsed(&json["verifyingContract"]),
        maker: parsed(&json["maker"]),
        taker: parsed(&json["taker"]),
        fee_recipient: parsed(&json["feeRecipient"]),
        sender: parsed(&json["sender"]),
        maker_amount: parsed(&json["makerAmount"]),
        taker_amount: parsed(&json["takerAmount"]),
        taker_fee: parsed(&json["takerTokenFeeAmount"]),
        expiration: parsed(&json["expiry"]),
        salt: parsed(&json["salt"]),
        maker_asset: asset::erc20_data(parsed(&json["makerToken"])),
        taker_asset: asset::erc20_data(parsed(&json["takerToken"])),
        ..Order::blank(Version::V4)
    };
    let fields = V4Fields::new(json["chainId"].as_u64().unwrap(), parsed(&json["pool"]));

    let mut signature = read_vrs(&json["signature"]);
    signature.push(read_byte(&json["signature"]["signatureType"]));
    order.with_v4_fields(fields, &signature)
}

fn read_vrs(json: &Value) -> Vec<u8> {
    let mut vrs = vec![read_byte(&json["v"])];
    vrs.extend(parsed::<B256>(&json["r"]));
    vrs.extend(parsed::<B256>(&json["s"]));
    vrs
}

fn read_byte(json: &Value) -> u8 {
    json.as_u64().unwrap() as u8
}
