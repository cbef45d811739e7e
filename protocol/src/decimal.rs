//! uint256 as a decimal string in JSON, for `#[serde(with)]`. Binary formats get its significant bytes.

use std::io::Write;

use alloy_primitives::U256;
use serde::{Deserializer, Serializer, de};

/// The most digits that always fit a `u64`.
const CHUNK_DIGITS: usize = 19;
const CHUNK: u64 = 10u64.pow(CHUNK_DIGITS as u32);

/// Digits only: no sign, prefix, separator or exponent.
pub fn parse(text: &str) -> Option<U256> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number = |digits: &[u8]| {
        U256::from(
            digits
                .iter()
                .fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0')),
        )
    };
    let (head, chunks) = text.as_bytes().as_rchunks::<CHUNK_DIGITS>();
    chunks.iter().try_fold(number(head), |sum, chunk| {
        sum.checked_mul(U256::from(CHUNK))?
            .checked_add(number(chunk))
    })
}

pub fn write(out: &mut Vec<u8>, value: U256) {
    // A vector takes every write.
    let _ = write!(out, "{value}");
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

#[test]
fn reads_the_librarys_digits() {
    let mut random = fastrand::Rng::with_seed(5);
    let powers = (0..78).map(|exponent| U256::from(10).pow(U256::from(exponent)));
    let edges = powers
        .chain((0..256).map(|bits| U256::ONE << bits))
        .flat_map(|edge| [edge - U256::ONE, edge]);
    let others = (0..20_000)
        .map(|_| U256::from_limbs([(); 4].map(|()| random.u64(..))) >> random.usize(..256));
    for value in edges.chain([U256::MAX]).chain(others) {
        let text = value.to_string();
        assert_eq!(
            [parse(&text), parse(&format!("{text:0>100}"))],
            [Some(value); 2]
        );
    }
    assert_eq!(
        parse("115792089237316195423570985008687907853269984665640564039457584007913129639936"),
        None
    );
}
