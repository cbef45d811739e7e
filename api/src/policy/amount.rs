//! An amount in the configuration: a TOML integer, or digits in quotes.

use serde::{Deserialize, Deserializer, de};
use sra_protocol::{U256, decimal};

pub(super) fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<U256, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "expected a whole number of base units, in quotes if it is large"
    )]
    enum Written {
        Integer(u64),
        Text(String),
    }
    match Written::deserialize(deserializer)? {
        Written::Integer(number) => Ok(U256::from(number)),
        Written::Text(text) => decimal::parse(&text)
            .ok_or_else(|| de::Error::custom("expected decimal digits below 2^256")),
    }
}
