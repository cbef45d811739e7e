//! Reads a token amount from the configuration, where it is a TOML integer or digits in quotes.

use serde::{Deserialize, Deserializer, de};
use sra_protocol::{U256, decimal};

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a whole number of base units, in quotes if it is large"
)]
enum WrittenAmount {
    Integer(u64),
    Text(String),
}

/// Reads an amount, for serde's `deserialize_with`.
pub(super) fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<U256, D::Error> {
    match WrittenAmount::deserialize(deserializer)? {
        WrittenAmount::Integer(number) => Ok(U256::from(number)),
        WrittenAmount::Text(text) => decimal::parse(&text)
            .ok_or_else(|| de::Error::custom("expected decimal digits below 2^256")),
    }
}
