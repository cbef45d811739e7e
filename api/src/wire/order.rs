use sra_protocol::{Address, Bytes, Order, U256, Version};

use super::{
    Fields, Names, Value,
    read::{self, Problem},
};
use crate::{ApiError, error::INCORRECT_FORMAT};

/// Reads a signed order in SRA's JSON. Fields that an order does not have are ignored.
pub fn parse_order(json: &str, version: Version) -> Result<Order, ApiError> {
    let (mut fields, names) = (Fields::of_json(json)?, Names::of(version));
    let mut order = unsigned_order(&mut fields, version);
    order.fee_recipient = fields.required(names.fee_recipient, read::address);
    order.maker_fee = fields.required("makerFee", read::amount);
    order.taker_fee = fields.required("takerFee", read::amount);
    order.salt = fields.required("salt", read::amount);
    match version {
        Version::V1 => order.signature = fields.required(names.signature, ec_signature),
        Version::V2 => {
            order.sender = fields.required("senderAddress", read::address);
            order.signature = fields.required(names.signature, read::bytes);
        }
    }
    fields.check().map(|()| order)
}

/// Reads the body of `order_config` or `fees`. What it lacks is zero.
pub(crate) fn parse_unsigned_order(json: &str, version: Version) -> Result<Order, ApiError> {
    let mut fields = Fields::of_json(json)?;
    let order = unsigned_order(&mut fields, version);
    fields.check().map(|()| order)
}

/// The result means nothing unless the fields pass their check.
pub(crate) fn unsigned_order(fields: &mut Fields, version: Version) -> Order {
    let names = Names::of(version);
    Order {
        version,
        exchange: fields.required(names.exchange, read::address),
        maker: fields.required(names.maker, read::address),
        taker: fields.required(names.taker, read::address),
        maker_asset: fields.required(names.maker_asset, read::asset(version)),
        taker_asset: fields.required(names.taker_asset, read::asset(version)),
        maker_amount: fields.required(names.maker_amount, read::amount),
        taker_amount: fields.required(names.taker_amount, read::amount),
        expiration: fields.required(names.expiration, read::amount),
        fee_recipient: Address::ZERO,
        sender: Address::ZERO,
        maker_fee: U256::ZERO,
        taker_fee: U256::ZERO,
        salt: U256::ZERO,
        signature: Bytes::new(),
    }
}

fn ec_signature(value: &Value) -> Result<Bytes, Problem> {
    let mut parts =
        Fields::of_json(value.as_str()).map_err(|_| (INCORRECT_FORMAT, "expected an object with v, r and s".into()))?;
    let v = parts.required("v", read::within(0..=255)) as u8;
    let [r, s] = ["r", "s"].map(|name| parts.required(name, read::word));
    match parts.errors.first() {
        Some(error) => Err((error.code, format!("{}: {}", error.field, error.reason).into())),
        None => Ok([&[v], r.as_slice(), s.as_slice()].concat().into()),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::wire::{filter, render};

    fn vectors() -> impl Iterator<Item = (Version, Value)> {
        let v1 = include_str!("../../../protocol/tests/vectors/orders-v1.json");
        let v2 = include_str!("../../../protocol/tests/vectors/orders-v2.json");
        [(Version::V1, v1), (Version::V2, v2)].into_iter().flat_map(|(version, file)| {
            let vectors = serde_json::from_str::<Value>(file).unwrap()["vectors"].as_array().unwrap().clone();
            vectors.into_iter().map(move |vector| (version, vector))
        })
    }

    #[test]
    fn every_vector_keeps_its_hash_and_its_json() {
        for (version, vector) in vectors() {
            let order = parse_order(&vector["order"].to_string(), version).unwrap();
            assert_eq!(order.hash().to_string(), vector["orderHash"]);
            let mut json = Vec::new();
            render::order(&mut json, &order);
            assert_eq!(serde_json::from_slice::<Value>(&json).unwrap(), vector["order"]);
        }
    }

    #[test]
    fn all_bad_fields_are_named_at_once() {
        let mut order = vectors().find(|(version, _)| *version == Version::V2).unwrap().1["order"].take();
        let too_large = format!("{}0", U256::MAX);
        let bad = [
            ("makerAddress", json!("0x12"), 1002),
            ("makerAssetData", json!("0x0x12"), 1001),
            ("makerAssetAmount", json!(1e21), 1001),
            ("takerAssetAmount", json!("1e+21"), 1001),
            ("expirationTimeSeconds", json!(1u64 << 53), 1001),
            ("makerFee", json!("-1"), 1004),
            ("takerFee", json!(too_large), 1004),
            ("salt", json!(null), 1000),
        ];
        bad.iter().for_each(|(field, value, _)| order[field] = value.clone());
        let errors = parse_order(&order.to_string(), Version::V2).unwrap_err().validation_errors;
        assert_eq!(
            Vec::from_iter(errors.iter().map(|error| (&*error.field, error.code))),
            bad.map(|(field, _, code)| (field, code))
        );
        assert!(errors[2..5].iter().all(|error| error.reason.contains("lost digits")));
    }

    #[test]
    fn fuzzed_bodies_and_queries_are_read_or_refused_with_400() {
        let mut random = fastrand::Rng::with_seed(2);
        let pieces = ["\"", "\\", "{", "[", "]", "}", "%", "%ff", "&", "=", "é", "-", "e9", "\\ud800", ",", "0x"];
        for (version, vector) in vectors().collect::<Vec<_>>().iter().cycle().take(3_000) {
            let pairs = vector["order"]
                .as_object()
                .unwrap()
                .iter()
                .map(|(name, value)| format!("{name}={}&", value.as_str().unwrap_or("")));
            let [body, query] = [vector["order"].to_string(), pairs.collect()].map(|mut text| {
                let at = random.usize(..text.len() - 3);
                text.replace_range(
                    at..at + random.usize(..3),
                    &random.choice(pieces).unwrap().repeat(random.usize(1..3).pow(6)),
                );
                text
            });
            let mut fields = Fields::of_query(&query);
            filter(&mut fields, *version);
            for error in [parse_order(&body, *version).err(), fields.check().err()].into_iter().flatten() {
                assert_eq!(error.status, 400, "{body}");
            }
        }
    }
}
