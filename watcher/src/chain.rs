//! What the watcher asks of a chain. `node::Node` answers from Ethereum nodes.

use async_trait::async_trait;
use sra_events::{Activity, Block};
use sra_protocol::{Address, B256, Probe, U256};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub block: Block,
    pub parent_hash: B256,
    /// The 256-byte logs bloom. Empty where there is none.
    pub bloom: Vec<u8>,
}

/// A log of `contract` held `word`: probes of that contract with that subject must be read again.
///
/// Token logs (Transfer, Approval, ApprovalForAll, Deposit, Withdrawal, TransferSingle, TransferBatch) and
/// SignatureValidatorApproval give one for each topic after the first and each of the first three words of data.
/// That covers every layout without decoding any, and a needless touch only costs a reading.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Touch {
    pub contract: Address,
    pub word: B256,
}

/// Logs that could not be had or trusted, from the mildest to the worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    #[default]
    None,
    /// All funds must be read again.
    TokenLogs,
    /// Everything must be read again.
    AllLogs,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BlockLogs {
    pub activity: Vec<Activity>,
    pub touches: Vec<Touch>,
    pub gap: Gap,
}

/// The answer is unknown. The text holds no URL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ChainError(pub String);

#[async_trait]
pub trait Chain: Send + Sync {
    async fn head(&self) -> Result<Header, ChainError>;

    /// An error when no node has the block.
    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError>;

    /// An error when no node has the block.
    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError>;

    async fn block_logs(&self, header: &Header, exchanges: &[Address]) -> Result<BlockLogs, ChainError>;

    /// The Exchanges' activity in blocks `from..=to`, in order, less what the nodes have pruned.
    /// It only feeds order histories: no amount depends on it.
    async fn activity_between(&self, from: u64, to: u64, exchanges: &[Address]) -> Result<Vec<Activity>, ChainError>;

    /// One answer for each probe, in order, all at the block with this hash.
    async fn read(&self, block_hash: B256, probes: &[Probe]) -> Result<Vec<U256>, ChainError>;
}
