//! The forms that headers and numbers have in JSON-RPC.

use ethers_core::types::U64;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sra_events::Block;
use sra_protocol::{B256, Bytes};

use crate::chain::Header;

/// The fields of a node's block header that the watcher uses.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct WireHeader {
    number: U64,
    hash: B256,
    parent_hash: B256,
    timestamp: U64,
    logs_bloom: Option<Bytes>,
}

impl From<WireHeader> for Header {
    fn from(wire: WireHeader) -> Self {
        Self {
            block: Block {
                number: wire.number.as_u64(),
                hash: wire.hash,
                timestamp: wire.timestamp.as_u64(),
            },
            parent_hash: wire.parent_hash,
            bloom: wire.logs_bloom.unwrap_or_default().to_vec(),
        }
    }
}

/// Writes a number as a JSON-RPC quantity, such as `0x1b4`.
pub(crate) fn to_quantity(number: u64) -> String {
    format!("{number:#x}")
}

/// Reads a quantity in any form that nodes use: a JSON number, or a string in hex or decimal.
pub(crate) fn parse_quantity(value: &Value) -> Option<u64> {
    let Some(text) = value.as_str() else {
        return value.as_u64();
    };
    match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}
