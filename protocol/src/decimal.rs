//! uint256 as a decimal string in JSON, for `#[serde(with)]`. Binary formats get its significant bytes.

use alloy_primitives::U256;
use serde::{Deserializer, Serializer, de, ser};

/// The most digits that always fit a `u64`.
const CHUNK_DIGITS: usize = 19;
const CHUNK: u64 = 10u64.pow(CHUNK_DIGITS as u32);
const MAX_DIGITS: usize = 78;

/// Digits only: no sign, prefix, separator or exponent.
pub fn parse(text: &str) -> Option<U256> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number = |digits: &[u8]| U256::from(digits.iter().fold(0, |sum, digit| 10 * sum + u64::from(digit - b'0')));
    let (head, chunks) = text.as_bytes().as_rchunks::<CHUNK_DIGITS>();
    chunks.iter().try_fold(number(head), |sum, chunk| sum.checked_mul(U256::from(CHUNK))?.checked_add(number(chunk)))
}

/// Appends the digits. It avoids `Display`, whose formatting stood out in the profile of a page of orders.
pub fn write(out: &mut Vec<u8>, value: U256) {
    let (mut limbs, mut chunks, mut count) = (value.into_limbs(), [0; 4], 0);
    while let Some(top @ 1..) = limbs.iter().rposition(|limb| *limb != 0) {
        for limb in limbs[..=top].iter_mut().rev() {
            (*limb, chunks[count]) = divide(chunks[count], *limb);
        }
        count += 1;
    }
    out.extend_from_slice(itoa::Buffer::new().format(limbs[0]).as_bytes());
    for chunk in chunks[..count].iter().rev() {
        let (high, low) = (chunk / 10u64.pow(16), chunk % 10u64.pow(16));
        out.extend_from_slice(&eight_digits(high)[5..]);
        out.extend_from_slice(&eight_digits(low / 10u64.pow(8)));
        out.extend_from_slice(&eight_digits(low % 10u64.pow(8)));
    }
}

/// The quotient and remainder of a two-word number over [`CHUNK`], by Möller and Granlund's multiplication with a
/// reciprocal. `high` must be below `CHUNK`.
fn divide(high: u64, low: u64) -> (u64, u64) {
    const RECIPROCAL: u64 = (u128::MAX / CHUNK as u128) as u64;
    let estimate = u128::from(high) * u128::from(RECIPROCAL) + ((u128::from(high) << 64) | u128::from(low));
    let mut quotient = ((estimate >> 64) as u64).wrapping_add(1);
    let mut rest = low.wrapping_sub(quotient.wrapping_mul(CHUNK));
    let is_too_high = rest > estimate as u64;
    quotient = quotient.wrapping_sub(is_too_high.into());
    rest = rest.wrapping_add(std::hint::select_unpredictable(is_too_high, CHUNK, 0));
    if rest >= CHUNK { (quotient + 1, rest - CHUNK) } else { (quotient, rest) }
}

/// With leading zeros. Each step halves every lane of one word at once.
fn eight_digits(number: u64) -> [u8; 8] {
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let pairs = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    (tens | ((pairs - 10 * tens) << 8) | 0x3030_3030_3030_3030).to_le_bytes()
}

pub fn serialize<S: Serializer>(value: &U256, serializer: S) -> Result<S::Ok, S::Error> {
    if serializer.is_human_readable() {
        let mut digits = Vec::with_capacity(MAX_DIGITS);
        write(&mut digits, *value);
        serializer.serialize_str(str::from_utf8(&digits).map_err(ser::Error::custom)?)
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
fn agrees_with_the_librarys_digits() {
    let mut random = fastrand::Rng::with_seed(5);
    let powers = (0..78).map(|exponent| U256::from(10).pow(U256::from(exponent)));
    let edges = powers.chain((0..256).map(|bits| U256::ONE << bits)).flat_map(|edge| [edge - U256::ONE, edge]);
    let others = (0..20_000).map(|_| U256::from_limbs([(); 4].map(|()| random.u64(..))) >> random.usize(..256));
    for value in edges.chain([U256::MAX]).chain(others) {
        let (text, mut digits) = (value.to_string(), Vec::new());
        write(&mut digits, value);
        assert_eq!(digits, text.as_bytes());
        assert_eq!([parse(&text), parse(&format!("{text:0>100}"))], [Some(value); 2]);
    }
    // The two halves of the eight digits do not touch each other, so this covers them all.
    for number in (0..10_000).map(|half| half * 10_001) {
        assert_eq!(eight_digits(number), format!("{number:08}").as_bytes());
    }
    assert_eq!(parse("115792089237316195423570985008687907853269984665640564039457584007913129639936"), None);
}
