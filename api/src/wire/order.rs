//! An order of any version, from and to its JSON.

use std::borrow::Cow;

use serde::Serialize;
use sra_protocol::{Order, Version};
use utoipa::ToSchema;

use super::{
    fields::Fields,
    schema::Versioned,
    v0::{self, V0Order},
    v2::{self, V2Order},
    v3::{self, V3Order},
    v4::{self, V4Order},
};
use crate::error::ApiError;

/// A signed order, in the form that its version of the API gives it.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum WireOrder<'a> {
    /// An order of protocol v1.
    V0(V0Order<'a>),
    /// An order of protocol v2.
    V2(V2Order<'a>),
    /// An order of protocol v3.
    V3(V3Order<'a>),
    /// A limit order of protocol v4.
    V4(V4Order<'a>),
}

impl<'a> WireOrder<'a> {
    /// Returns the wire form of `order`.
    #[inline]
    pub fn new(order: &'a Order) -> Self {
        match order.version {
            Version::V1 => Self::V0(V0Order::new(order)),
            Version::V2 => Self::V2(V2Order::new(order)),
            Version::V3 => Self::V3(V3Order::new(order)),
            Version::V4 => Self::V4(V4Order::new(order)),
        }
    }
}

impl Versioned for WireOrder<'_> {
    fn variant_name(version: Version) -> Cow<'static, str> {
        match version {
            Version::V1 => V0Order::name(),
            Version::V2 => V2Order::name(),
            Version::V3 => V3Order::name(),
            Version::V4 => V4Order::name(),
        }
    }
}

/// Reads a signed order from its version's JSON. Fields that an order does not have are ignored.
///
/// # Errors
///
/// Fails if `json` is no JSON object, or with one validation error for each bad or missing field.
pub fn parse_order(json: &str, version: Version) -> Result<Order, ApiError> {
    let mut fields = Fields::of_json(json)?;
    let order = match version {
        Version::V1 => v0::read_order(&mut fields),
        Version::V2 => v2::read_order(&mut fields),
        Version::V3 => v3::read_order(&mut fields),
        Version::V4 => v4::read_order(&mut fields),
    };
    fields.check()?;
    Ok(order)
}

/// Tells the version of an order's JSON by a field that only that version has. The default is v2.
pub fn version_of(json: &str) -> Version {
    let fields = Fields::of_json(json).unwrap_or_default();
    if fields.has("ecSignature") {
        Version::V1
    } else if fields.has("verifyingContract") {
        Version::V4
    } else if fields.has("makerFeeAssetData") {
        Version::V3
    } else {
        Version::V2
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use sra_protocol::U256;

    use super::*;
    use crate::wire::{dialect::Dialect, filter, render};

    /// Returns the test vectors of the protocol crate, each with its version.
    fn vectors() -> impl Iterator<Item = (Version, Value)> {
        let files = [
            include_str!("../../../protocol/tests/vectors/orders-v1.json"),
            include_str!("../../../protocol/tests/vectors/orders-v2.json"),
            include_str!("../../../protocol/tests/vectors/orders-v3.json"),
            include_str!("../../../protocol/tests/vectors/orders-v4.json"),
        ];
        let mut vectors = Vec::new();
        for (version, file) in Version::ALL.into_iter().zip(files) {
            let file: Value = serde_json::from_str(file).unwrap();
            for vector in file["vectors"].as_array().unwrap() {
                vectors.push((version, vector.clone()));
            }
        }
        vectors.into_iter()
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
            assert_eq!(json, serde_json::to_vec(&WireOrder::new(&order)).unwrap());
        }
    }

    #[test]
    fn all_bad_fields_are_named_at_once() {
        let (_, mut vector) = vectors()
            .find(|(version, _)| *version == Version::V2)
            .unwrap();
        let mut order = vector["order"].take();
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
        for (field, value, _) in &bad {
            order[field] = value.clone();
        }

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
            let mut damage = |mut text: String| {
                let start = random.usize(..text.len() - 3);
                let end = start + random.usize(..3);
                let piece = random.choice(pieces).unwrap();
                let repeats = random.usize(1..3).pow(6);
                text.replace_range(start..end, &piece.repeat(repeats));
                text
            };
            let body = damage(vector["order"].to_string());
            let query = damage(pairs.collect());

            let mut fields = Fields::of_query(&query);
            filter::read(&mut fields, Dialect::of(*version));
            for error in [parse_order(&body, *version).err(), fields.check().err()]
                .into_iter()
                .flatten()
            {
                assert_eq!(error.status, 400, "{body}");
            }
        }
    }
}
