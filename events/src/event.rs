use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, Exchange, Order, Probe, U256, decimal};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Event {
    Genesis(Genesis),
    Exchange(Exchange),
    Order(Box<Admitted>),
    Block(Box<ChainUpdate>),
}

/// The first record of a log. It gives the log an identity that survives copying.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Genesis {
    pub network_id: u64,
    pub log_id: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub number: u64,
    pub hash: B256,
    pub timestamp: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reading {
    pub probe: Probe,
    #[serde(with = "decimal")]
    pub value: U256,
}

/// An order that passed admission, with all that was read for it at `block`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Admitted {
    pub hash: B256,
    pub order: Order,
    pub created_at_ms: u64,
    pub block: Block,
    #[serde(with = "decimal")]
    pub filled: U256,
    #[serde(with = "decimal")]
    pub cancelled: U256,
    /// One for each of `Needs::probes`.
    pub readings: Vec<Reading>,
}

/// Moves the projection to a new block, or with no `blocks`, corrects it at the block where it stands.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChainUpdate {
    /// The tip that this builds on, and how often the tip had moved by then. On any other tip the event is ignored.
    pub follows: Option<B256>,
    pub tip_moves: u64,
    /// How many admissions the watcher knew. Later ones have not been read at this block.
    pub admissions_seen: u64,
    /// Blocks that join the chain, oldest first. The last is the new tip. After a long gap it is the only one.
    pub blocks: Vec<Block>,
    pub reorg: Option<Reorg>,
    pub activity: Vec<Activity>,
    /// Absolute values at the tip that results.
    pub readings: Vec<Reading>,
    /// Finished orders that had left memory and that a reorg brought back.
    pub revived: Vec<Admitted>,
    /// The readings come from the background sweep: nothing announced these changes.
    pub swept: bool,
    /// The watcher's clock when it saw the head. Only metrics use it.
    pub observed_at_ms: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reorg {
    /// The newest block known to be on both chains. `None` when it lies past the kept history.
    pub fork_number: Option<u64>,
    /// The blocks that left the chain, of those that orders' histories name.
    pub orphaned: Vec<B256>,
}

/// A decoded log of an Exchange.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Activity {
    pub exchange: Address,
    pub block_number: u64,
    pub block_hash: B256,
    pub transaction_hash: B256,
    pub log_index: u64,
    pub action: Action,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Action {
    Fill {
        order_hash: B256,
        taker: Address,
        #[serde(with = "decimal")]
        maker_amount: U256,
        #[serde(with = "decimal")]
        taker_amount: U256,
    },
    /// v2: the whole order.
    Cancel { order_hash: B256 },
    /// v1: a part of the order, or all of it.
    CancelAmount {
        order_hash: B256,
        #[serde(with = "decimal")]
        taker_amount: U256,
    },
    /// v2: the maker's orders with this sender and a salt below `epoch`.
    CancelUpTo {
        maker: Address,
        sender: Address,
        #[serde(with = "decimal")]
        epoch: U256,
    },
}

impl Action {
    pub fn order_hash(&self) -> Option<B256> {
        match self {
            Self::Fill { order_hash, .. } | Self::Cancel { order_hash } | Self::CancelAmount { order_hash, .. } => {
                Some(*order_hash)
            }
            Self::CancelUpTo { .. } => None,
        }
    }
}
