//! A block's header, and the evidence that a node's head is out of date.

use sra_events::Block;
use sra_protocol::B256;

/// The parts of a block's header that the watcher uses.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    /// The block's number, hash and timestamp.
    pub block: Block,
    /// The hash of the block before this one.
    pub parent_hash: B256,
    /// The 256-byte logs bloom. It is empty if the node gave none.
    pub bloom: Vec<u8>,
}

/// A sign that a node's head is not the chain's newest block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lag {
    /// What shows the lag, in words for the operator.
    pub cause: String,
    /// How many seconds the node lags: the head's age if the head is too old. For a node that only
    /// says that it is syncing, the lag is unknown and is given as 1.
    pub seconds: u64,
    /// Whether the node lags beyond doubt. An old head of a development chain is no proof, since
    /// that chain may only have had nothing to mine.
    pub is_certain: bool,
}
