//! The events, as `docs/events.md` describes them.

use serde::{Deserialize, Serialize};
use sra_protocol::{Address, B256, Exchange, Order, QueryKind, Rules, StateQuery, U256, decimal};

use crate::snapshot::{Content, SnapshotChunk, SnapshotManifest};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Event {
    Genesis(Genesis),
    Exchange(Exchange),
    Order(Box<Admitted>),
    Block(Box<ChainUpdate>),
    /// Fill state follows these rules from here on, unless it follows later ones already.
    Rules(Rules),
    History(Box<Backfill>),
    Terms(Terms),
    Removal(Removal),
    /// Ends the operator's removal of the orders with these hashes.
    Reinstatement(Vec<B256>),
    SnapshotPiece(Box<SnapshotChunk>),
    Snapshot(SnapshotManifest),
    /// Starts a new [`Timeline`](crate::snapshot::Timeline): the sync tokens of later changes carry this random id.
    Timeline {
        id: u32,
    },
}

impl Event {
    /// The oldest format that can hold the event. It is written in that one, so that a cluster can be upgraded by turns.
    pub fn format(&self) -> u32 {
        if self.needs_third_format() {
            return 3;
        }
        let fits_first = match self {
            Self::Genesis(_) => true,
            Self::Exchange(exchange) => !exchange.version.has_chain_id(),
            Self::Order(admitted) => admitted.fits_first_format(),
            Self::Block(update) => update.fits_first_format(),
            _ => false,
        };
        if fits_first { 1 } else { 2 }
    }

    fn needs_third_format(&self) -> bool {
        match self {
            Self::Timeline { .. } => true,
            Self::Rules(rules) => *rules >= Rules::Addressed,
            Self::Order(admitted) => admitted.needs_third_format(),
            Self::Block(update) => {
                update
                    .readings
                    .iter()
                    .any(|reading| is_of_third_format(&reading.probe))
                    || update.unread.iter().any(is_of_third_format)
                    || update.revived.iter().any(Admitted::needs_third_format)
            }
            Self::SnapshotPiece(piece) => match &piece.content {
                Content::Timelines(_) => true,
                Content::Summary(summary) => summary.rules >= Rules::Addressed,
                Content::Readings(readings) => readings
                    .iter()
                    .any(|reading| is_of_third_format(&reading.probe)),
                Content::Unread(unread) => unread
                    .iter()
                    .any(|unread| is_of_third_format(&unread.probe)),
                _ => false,
            },
            _ => false,
        }
    }
}

fn is_of_third_format(probe: &StateQuery) -> bool {
    probe.first_rules() >= Rules::Addressed
}

impl QueryResult {
    fn fits_first_format(&self) -> bool {
        self.probe.first_rules() == Rules::Inferred
    }
}

impl Admitted {
    fn needs_third_format(&self) -> bool {
        self.readings
            .iter()
            .any(|reading| is_of_third_format(&reading.probe))
    }

    fn fits_first_format(&self) -> bool {
        self.readings.iter().all(QueryResult::fits_first_format)
    }
}

impl ChainUpdate {
    fn fits_first_format(&self) -> bool {
        let new_items =
            self.unread.len() + self.passed.len() + self.deferrals.len() + self.fill_blocks.len();
        let has_new_fields = new_items > 0 || self.history_lacks.is_some();
        !has_new_fields
            && !self
                .activity
                .iter()
                .any(|activity| matches!(activity.action, Action::CancelPair { .. }))
            && self.readings.iter().all(QueryResult::fits_first_format)
            && self.revived.iter().all(Admitted::fits_first_format)
    }
}

/// The first record of a log. It gives the log an identity that survives copying.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Genesis {
    pub network_id: u64,
    pub log_id: u32,
}

/// What a v3 or v4 Exchange has beyond its addresses. A later event for it replaces this one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Terms {
    pub exchange: Address,
    /// The one in its orders' hashes. A fork of a chain keeps the old one.
    pub chain_id: u64,
    /// Each fill costs this times the gas price, in the chain's own coin.
    #[serde(with = "decimal")]
    pub protocol_fee_multiplier: U256,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub number: u64,
    pub hash: B256,
    pub timestamp: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueryResult {
    pub probe: StateQuery,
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
    /// One for each of `Dependencies::probes`.
    pub readings: Vec<QueryResult>,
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
    /// Blocks that join the chain and that a later reorg may go back to, oldest first. The last is the new tip.
    pub blocks: Vec<Block>,
    /// The hashes of the blocks just before the new tip, oldest first. They tell a lagging node from a reorg.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub passed: Vec<B256>,
    pub reorg: Option<Reorg>,
    pub activity: Vec<Activity>,
    /// The blocks of the fills in `activity`, but for the tip.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fill_blocks: Vec<Block>,
    /// Blocks whose activity is left to later [`Backfill`]s.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub history_lacks: Option<BlockRange>,
    /// Absolute values at the tip that results.
    pub readings: Vec<QueryResult>,
    /// Probes that may have changed and were not read. Their answers stand until a later event has them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unread: Vec<StateQuery>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deferrals: Vec<Deferral>,
    /// Finished orders that had left memory and that a reorg brought back.
    pub revived: Vec<Admitted>,
    /// The readings come from the background sweep: nothing announced these changes.
    pub swept: bool,
    /// The watcher's clock when it saw the head. Only metrics use it.
    pub observed_at_ms: u64,
}

/// Says whether a maker's conditions and contract signatures are too many to be read at every block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Deferral {
    pub maker: Address,
    /// No answer is older than this block. `None` when they are read at every block again.
    pub read_at: Option<u64>,
}

/// Takes orders off this book.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Removal {
    pub reason: RemovalReason,
    pub orders: Vec<Removed>,
}

/// A later one here replaces an earlier one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum RemovalReason {
    /// A full book needed its place. It applies only to an order that is idle, and ends when that is posted again.
    Room,
    /// A reinstatement ends it.
    Operator,
    /// The maker signed a cancellation. Nothing ends it.
    Maker,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Removed {
    pub hash: B256,
    /// The removal is remembered until then, also when the order is not.
    pub expires_at: u64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reorg {
    /// The newest kept block that is on both chains. `None` when there is none.
    pub fork_number: Option<u64>,
    /// How many blocks left the chain, if it forked after that block. Only metrics use it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<u64>,
    /// The blocks that left the chain, of those that orders' histories name.
    pub orphaned: Vec<B256>,
}

/// Block numbers, both included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct BlockRange {
    pub from: u64,
    pub to: u64,
}

/// Activity that a block event left out. It changes no amount.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backfill {
    /// The tip when the logs were fetched. The event is ignored unless that is still a kept block.
    pub fetched_at: B256,
    pub blocks: BlockRange,
    pub activity: Vec<Activity>,
    #[serde(default)]
    pub fill_blocks: Vec<Block>,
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
    /// The whole order.
    Cancel { order_hash: B256 },
    /// v1: a part of the order, or all of it.
    CancelAmount {
        order_hash: B256,
        #[serde(with = "decimal")]
        taker_amount: U256,
    },
    /// v2 and v3: the maker's orders with this sender and a salt below `epoch`.
    CancelUpTo {
        maker: Address,
        sender: Address,
        #[serde(with = "decimal")]
        epoch: U256,
    },
    /// v4: the maker's orders in one direction of a pair with a salt below `min_salt`.
    CancelPair {
        maker: Address,
        maker_token: Address,
        taker_token: Address,
        #[serde(with = "decimal")]
        min_salt: U256,
    },
}

impl Action {
    pub fn order_hash(&self) -> Option<B256> {
        match self {
            Self::Fill { order_hash, .. }
            | Self::Cancel { order_hash }
            | Self::CancelAmount { order_hash, .. } => Some(*order_hash),
            Self::CancelUpTo { .. } | Self::CancelPair { .. } => None,
        }
    }
}

impl Activity {
    /// For a cancel of many orders: the probe that they share, and the least salt that it spares.
    pub fn bulk_cancel(&self) -> Option<BulkCancel> {
        let (question, salt) = match self.action {
            Action::CancelUpTo {
                maker,
                sender,
                epoch,
            } => (QueryKind::Epoch { maker, sender }, epoch),
            Action::CancelPair {
                maker,
                maker_token,
                taker_token,
                min_salt,
            } => (
                QueryKind::MinSalt {
                    maker,
                    maker_token,
                    taker_token,
                },
                min_salt,
            ),
            _ => return None,
        };
        let query = StateQuery {
            contract: self.exchange,
            question,
        };
        Some(BulkCancel {
            query,
            min_salt: salt,
        })
    }
}

/// What a cancel of many orders at once has changed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BulkCancel {
    /// The state query that all the cancelled orders depend on.
    pub query: StateQuery,
    /// The least salt that is not cancelled.
    pub min_salt: U256,
}
