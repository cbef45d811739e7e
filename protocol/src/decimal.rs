//! uint256 as a decimal string in JSON, for `#[serde(with)]`. Binary formats get its significant bytes.

use alloy_primitives::U256;
use serde::{Deserializer, Serializer, de};

/// Digits only: no sign, prefix, separator or exponent.
pub fn parse(text: &str) -> Option<U256> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    match text.parse::<u64>() {
        Ok(small) => Some(U256::from(small)),
        Err(_) => U256::from_str_radix(text, 10).ok(),
    }
}

pub fn serialize<S: Serializer>(value: &U256, serializer: S) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        serializer.collect_str(value)
    } else {
        serializer.serialize_bytes(&value.to_be_bytes::<32>()[32 - value.byte_len()..])
    }
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<U256, D::Error> {
    if deserializer.is_human_readable() {
        deserializer.deserialize_str(Visitor)
    } else {
        deserializer.deserialize_bytes(Visitor)
    }
}

struct Visitor;

impl de::Visitor<'_> for Visitor {
    type Value = U256;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a string of decimal digits below 2^256")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<U256, E> {
        parse(text).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<U256, E> {
        U256::try_from_be_slice(bytes).ok_or_else(|| E::invalid_length(bytes.len(), &self))
    }
}
