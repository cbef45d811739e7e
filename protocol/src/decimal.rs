//! Reads and writes a `uint256` as decimal digits.
//!
//! With `#[serde(with = "decimal")]` a number is a string of digits in JSON. Binary formats get its
//! big-endian bytes without the leading zeros.

use std::io::Write;

use alloy_primitives::U256;
use serde::{Deserializer, Serializer, de};

/// The most digits that always fit a `u64`.
const CHUNK_DIGITS: usize = 19;
/// The factor that shifts a number to the left by one chunk of digits.
const CHUNK_FACTOR: u64 = 10u64.pow(CHUNK_DIGITS as u32);

/// Parses a number below 2^256 that consists of digits only.
///
/// Returns `None` for a text with a sign, a prefix, a separator or an exponent.
pub fn parse(text: &str) -> Option<U256> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }

    // Taking the digits in chunks saves most of the 256-bit multiplications.
    let (leading_digits, chunks) = text.as_bytes().as_rchunks::<CHUNK_DIGITS>();
    let mut number = parse_chunk(leading_digits);
    for chunk in chunks {
        let shifted = number.checked_mul(U256::from(CHUNK_FACTOR))?;
        number = shifted.checked_add(parse_chunk(chunk))?;
    }
    Some(number)
}

/// Parses up to [`CHUNK_DIGITS`] ASCII digits.
fn parse_chunk(digits: &[u8]) -> U256 {
    let mut number = 0;
    for digit in digits {
        number = 10 * number + u64::from(digit - b'0');
    }
    U256::from(number)
}

/// Appends the digits of `value` to `out`.
pub fn write(out: &mut Vec<u8>, value: U256) {
    // Writing to a vector cannot fail.
    let _ = write!(out, "{value}");
}

/// Serializes a number, for `#[serde(with = "decimal")]`.
pub fn serialize<S: Serializer>(value: &U256, serializer: S) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        return serializer.collect_str(value);
    }

    let bytes = value.to_be_bytes::<32>();
    let leading_zeros = bytes.len() - value.byte_len();
    serializer.serialize_bytes(&bytes[leading_zeros..])
}

/// Deserializes a number, for `#[serde(with = "decimal")]`.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<U256, D::Error> {
    if deserializer.is_human_readable() {
        deserializer.deserialize_str(NumberVisitor)
    } else {
        deserializer.deserialize_bytes(NumberVisitor)
    }
}

struct NumberVisitor;

impl de::Visitor<'_> for NumberVisitor {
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

#[cfg(test)]
mod tests {
    use super::*;

    const TWO_TO_THE_256: &str =
        "115792089237316195423570985008687907853269984665640564039457584007913129639936";

    #[test]
    fn parses_what_the_library_prints() {
        let mut values = vec![U256::MAX];

        let powers_of_ten = (0..78).map(|exponent| U256::from(10).pow(U256::from(exponent)));
        let powers_of_two = (0..256).map(|bits| U256::ONE << bits);
        for power in powers_of_ten.chain(powers_of_two) {
            values.extend([power - U256::ONE, power]);
        }

        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..20_000 {
            let limbs = std::array::from_fn(|_| random.u64(..));
            values.push(U256::from_limbs(limbs) >> random.usize(..256));
        }

        for value in values {
            let text = value.to_string();
            assert_eq!(parse(&text), Some(value));
            assert_eq!(parse(&format!("{text:0>100}")), Some(value));
        }
        assert_eq!(parse(TWO_TO_THE_256), None);
    }
}
