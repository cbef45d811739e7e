//! Plain facts about the chain that several kinds of events carry.

use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, StateQuery, U256, decimal};

/// A block of the chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    /// The block's height.
    pub number: u64,
    /// The block's hash.
    pub hash: B256,
    /// The block's time, in Unix seconds.
    pub timestamp: u64,
}

/// A range of block numbers that includes both of its ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockRange {
    /// The number of the first block.
    pub from: u64,
    /// The number of the last block.
    pub to: u64,
}

/// A state query with its result at one block.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueryResult {
    /// The state query that was asked. The name `probe` is kept for compatibility.
    pub probe: StateQuery,
    /// The result. It is an absolute value, and never a difference from an earlier one.
    #[serde(with = "decimal")]
    pub value: U256,
}

/// The settings that a v3 or v4 Exchange has beyond its addresses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    /// The Exchange's address.
    pub exchange: Address,
    /// The chain id in the hashes of the Exchange's orders. A fork of a chain keeps the old one.
    pub chain_id: u64,
    /// Each fill costs this times the gas price, in the chain's own coin.
    #[serde(with = "decimal")]
    pub protocol_fee_multiplier: U256,
}
