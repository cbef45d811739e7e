//! Orders from JSON.

use sra_protocol::{Order, Version};

use super::{Dialect, Fields};
use crate::ApiError;

/// Reads a signed order in its version's JSON. Fields that an order does not have are ignored.
pub fn parse_order(json: &str, version: Version) -> Result<Order, ApiError> {
    parse(json, Dialect::of(version).read_order)
}

/// Reads the body of `order_config` or `fees`. What it lacks is zero.
pub(crate) fn parse_unsigned_order(json: &str, version: Version) -> Result<Order, ApiError> {
    parse(json, Dialect::of(version).read_draft)
}

fn parse(json: &str, read: fn(&mut Fields) -> Order) -> Result<Order, ApiError> {
    let mut fields = Fields::of_json(json)?;
    let order = read(&mut fields);
    fields.check().map(|()| order)
}

/// The version that an order's fields point to. In doubt, v2.
pub fn version_of(json: &str) -> Version {
    let fields = Fields::of_json(json).unwrap_or_default();
    let telling = [
        ("ecSignature", Version::V1),
        ("verifyingContract", Version::V4),
        ("makerFeeAssetData", Version::V3),
    ];
    let found = telling.into_iter().find(|(name, _)| fields.has(name));
    found.map_or(Version::V2, |(_, version)| version)
}

/// Where the version's routes are.
pub fn prefix(version: Version) -> &'static str {
    Dialect::of(version).prefixes[0]
}

/// The same with the other prefixes that lead there.
pub fn prefixes(version: Version) -> &'static [&'static str] {
    Dialect::of(version).prefixes
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use sra_protocol::U256;

    use super::*;
    use crate::wire::render;

    fn vectors() -> impl Iterator<Item = (Version, Value)> {
        let v1 = include_str!("../../../protocol/tests/vectors/orders-v1.json");
        let v2 = include_str!("../../../protocol/tests/vectors/orders-v2.json");
        let v3 = include_str!("../../../protocol/tests/vectors/orders-v3.json");
        let v4 = include_str!("../../../protocol/tests/vectors/orders-v4.json");
        Version::ALL
            .into_iter()
            .zip([v1, v2, v3, v4])
            .flat_map(|(version, file)| {
                let vectors = serde_json::from_str::<Value>(file).unwrap()["vectors"]
                    .as_array()
                    .unwrap()
                    .clone();
                vectors.into_iter().map(move |vector| (version, vector))
            })
    }

    #[test]
    fn every_vector_keeps_its_hash_and_its_json() {
        for (version, vector) in vectors() {
            let order = parse_order(&vector["order"].to_string(), version).unwrap();
            assert_eq!(
                order.hash().to_string(),
                *vector.get("orderHash").unwrap_or(&vector["hash"])
            );
            assert_eq!(version_of(&vector["order"].to_string()), version);
            let mut json = Vec::new();
            render::order(&mut json, &order);
            assert_eq!(
                serde_json::from_slice::<Value>(&json).unwrap(),
                vector["order"]
            );
        }
    }

    #[test]
    fn all_bad_fields_are_named_at_once() {
        let mut order = vectors()
            .find(|(version, _)| *version == Version::V2)
            .unwrap()
            .1["order"]
            .take();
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
        bad.iter()
            .for_each(|(field, value, _)| order[field] = value.clone());
        let errors = parse_order(&order.to_string(), Version::V2)
            .unwrap_err()
            .validation_errors;
        assert_eq!(
            Vec::from_iter(errors.iter().map(|error| (&*error.field, error.code))),
            bad.map(|(field, _, code)| (field, code))
        );
        assert!(
            errors[2..5]
                .iter()
                .all(|error| error.reason.contains("lost digits"))
        );
    }

    #[test]
    fn fuzzed_bodies_and_queries_are_read_or_refused_with_400() {
        let mut random = fastrand::Rng::with_seed(2);
        let pieces = [
            "\"", "\\", "{", "[", "]", "}", "%", "%ff", "&", "=", "é", "-", "e9", "\\ud800", ",",
            "0x",
        ];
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
                    &random
                        .choice(pieces)
                        .unwrap()
                        .repeat(random.usize(1..3).pow(6)),
                );
                text
            });
            let mut fields = Fields::of_query(&query);
            (Dialect::of(*version).read_filter)(&mut fields);
            for error in [parse_order(&body, *version).err(), fields.check().err()]
                .into_iter()
                .flatten()
            {
                assert_eq!(error.status, 400, "{body}");
            }
        }
    }
}
