//! Keys and values of store format 3. A key is a letter and a big-endian suffix; a value is postcard.
//!
//! Postcard has no field names, so a type that is stored here, in any crate, may only gain variants at its end.
//! Format 2 adds such variants and new letters. Opening a store of format 1 moves its readings and indexes its archive.
//! Format 3 keeps each new kind of fact under a capital letter of its own, and encodes every other row as format 2 does.
//! A store of format 2 is therefore one of format 3 that has no such facts yet.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sra_events::{
    Block, Cause, Genesis, Trend,
    snapshot::{HistoryItem, KeptOrder},
};
use sra_protocol::{
    B256, Exchange, FixedBytes, LimitingFactor, Order, OrderStatus, State, U256, Version, decimal,
};

use super::{StoreError, Table};
use crate::state::{
    book::Counters,
    order::{OrderRecord, StoredOrder},
    position::LogPosition,
};

/// The format version, a `u32`.
pub const VERSION: u8 = b'v';
pub const HEADER: u8 = b'h';
pub const CHAIN: u8 = b'c';
/// Absent in format 1.
pub const TERMS: u8 = b'd';
/// Absent under the first rules.
pub const RULES: u8 = b'l';
/// The blocks that were passed, and those that the histories lack. Absent in format 1.
pub const TRAIL: u8 = b'b';
/// By `seq`.
pub const ORDER: u8 = b'o';
/// By `seq`: the pending mark.
pub const PENDING: u8 = b'p';
/// Only in format 1: by the encoded probe.
pub const READING: u8 = b'r';
/// By number: a run of readings that changed. A later one counts.
pub const READING_RUN: u8 = b'q';
/// The numbers of those runs.
pub const READING_EXTENT: u8 = b'j';
/// By the encoded probe: the number of the last block that its answer held at.
pub const UNREAD: u8 = b'u';
/// By the position after its last change: a run of changes.
pub const FEED: u8 = b'f';
/// The same for a run that has lost most of its changes: each of the rest with its position.
pub const SPARSE_FEED: u8 = b'g';
/// The feed's floor, and how many runs are stored. Absent in format 1.
pub const FEED_EXTENT: u8 = b'e';
/// By hash.
pub const REMOVAL: u8 = b'x';
/// How many removals there are. Absent in format 1.
pub const REMOVAL_COUNT: u8 = b'n';
/// By maker: the number of the block that no answer to its volatile probes is older than.
pub const DEFERRED: u8 = b'w';
/// The latest snapshots. Absent in format 1.
pub const SEALS: u8 = b's';
/// By block number and log index.
pub const TRADE: u8 = b'z';
/// The genesis, while a snapshot is being loaded or a commit goes in parts. Only the finished orders of such a store count.
pub const INCOMPLETE: u8 = b'i';
/// By maker and `seq`: what a list needs to know of a finished order.
pub const ARCHIVED_BY_MAKER: u8 = b'm';
/// Present once that index has every finished order. Absent in format 1.
pub const HAS_MAKER_INDEX: u8 = b'k';
/// By hash.
pub const ARCHIVED: u8 = b'a';
/// By block time of leaving, then hash: its key in the index by maker. Format 1 has no value.
pub const ARCHIVED_BY_TIME: u8 = b't';
/// The timelines after the log's first. Absent before format 3.
pub const TIMELINES: u8 = b'T';

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub genesis: Genesis,
    pub position: LogPosition,
    pub counters: Counters,
    /// Orders, readings and pending marks. sled can lose keys to damage without an error.
    pub sizes: [usize; 3],
}

#[derive(Default, Serialize, Deserialize)]
pub struct Chain {
    pub exchanges: Arc<Vec<Exchange>>,
    pub blocks: Arc<Vec<Block>>,
}

/// Facts only: the standing is derived again on loading.
#[derive(Serialize, Deserialize)]
pub struct OrderRow<'a> {
    pub seq: u64,
    pub hash: B256,
    pub order: Cow<'a, Order>,
    pub created_at_ms: u64,
    pub admitted_at: Block,
    pub facts: Facts<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Facts<'a> {
    #[serde(with = "decimal")]
    filled: U256,
    #[serde(with = "decimal")]
    cancelled: U256,
    read_at: u64,
    finished_at: Option<u64>,
    history: Cow<'a, [HistoryItem]>,
}

impl<'a> OrderRow<'a> {
    pub fn of(record: &'a OrderRecord) -> Self {
        let OrderRecord {
            cancelled,
            read_at,
            finished_at,
            ..
        } = *record;
        let StoredOrder {
            seq,
            hash,
            created_at_ms,
            admitted_at,
            ..
        } = *record.placed;
        let facts = Facts {
            filled: record.standing.filled,
            cancelled,
            read_at,
            finished_at,
            history: Cow::Borrowed(&record.history),
        };
        Self {
            seq,
            hash,
            order: Cow::Borrowed(&record.order),
            created_at_ms,
            admitted_at,
            facts,
        }
    }
}

impl<'a> Archived<'a> {
    pub fn of(record: &'a OrderRecord, left_at: u64) -> Self {
        Self {
            left_at,
            standing: record.standing.into(),
            order: OrderRow::of(record),
        }
    }

    pub fn of_kept(kept: KeptOrder) -> Self {
        let KeptOrder {
            seq,
            hash,
            created_at_ms,
            admitted_at,
            standing,
            cancelled,
            read_at,
            finished_at,
            ..
        } = kept;
        let facts = Facts {
            filled: standing.filled,
            cancelled,
            read_at,
            finished_at,
            history: kept.history.into(),
        };
        let order = OrderRow {
            seq,
            hash,
            order: Cow::Owned(kept.order),
            created_at_ms,
            admitted_at,
            facts,
        };
        Self {
            left_at: kept.left_at.unwrap_or(0),
            standing: standing.into(),
            order,
        }
    }

    pub fn into_kept(self) -> Result<KeptOrder, StoreError> {
        let OrderRow {
            seq,
            hash,
            order,
            created_at_ms,
            admitted_at,
            facts,
        } = self.order;
        Ok(KeptOrder {
            seq,
            hash,
            order: order.into_owned(),
            created_at_ms,
            admitted_at,
            standing: self.standing.try_into()?,
            cancelled: facts.cancelled,
            read_at: facts.read_at,
            finished_at: facts.finished_at,
            pending: None,
            left_at: Some(self.left_at),
            history: facts.history.into_owned(),
        })
    }

    /// Its key and its value in the index by maker.
    pub fn stub(&self) -> Result<(Vec<u8>, Stub), StoreError> {
        let OrderRow {
            seq, hash, order, ..
        } = &self.order;
        let state = OrderStatus::try_from(self.standing)?.state;
        let stub = Stub {
            hash: *hash,
            version: order.version,
            state,
            expires_at: order.expires_at(),
            left_at: self.left_at,
        };
        Ok((
            key(
                ARCHIVED_BY_MAKER,
                [order.maker.as_slice(), &seq.to_be_bytes()].concat(),
            ),
            stub,
        ))
    }
}

impl Facts<'_> {
    pub fn into_record(self, placed: Arc<StoredOrder>) -> OrderRecord {
        let record = OrderRecord::unassessed(placed, self.filled, self.cancelled, self.read_at);
        OrderRecord {
            finished_at: self.finished_at,
            history: self.history.into_owned().into(),
            ..record
        }
    }
}

/// The limit, and in a change the trend, share a number with the state, which is all that format 1 has there.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct StoredStanding {
    state_and_limit: usize,
    #[serde(with = "decimal")]
    filled: U256,
    #[serde(with = "decimal")]
    remaining: U256,
    #[serde(with = "decimal")]
    fillable: U256,
}

const STATE_CODES: usize = 16;
const STATE_AND_LIMIT_CODES: usize = 256;

impl StoredStanding {
    pub fn with_trend(self, trend: Trend) -> Self {
        Self {
            state_and_limit: self.state_and_limit + STATE_AND_LIMIT_CODES * trend as usize,
            ..self
        }
    }

    pub fn trend(&self) -> Trend {
        Trend::ALL
            .get(self.state_and_limit / STATE_AND_LIMIT_CODES)
            .copied()
            .unwrap_or_default()
    }
}

impl From<OrderStatus> for StoredStanding {
    fn from(
        OrderStatus {
            state,
            filled,
            remaining,
            fillable,
            limit,
        }: OrderStatus,
    ) -> Self {
        let state_and_limit =
            state as usize + STATE_CODES * limit.map_or(0, |limit| limit as usize + 1);
        Self {
            state_and_limit,
            filled,
            remaining,
            fillable,
        }
    }
}

impl TryFrom<StoredStanding> for OrderStatus {
    type Error = StoreError;

    fn try_from(stored: StoredStanding) -> Result<Self, StoreError> {
        let StoredStanding {
            state_and_limit,
            filled,
            remaining,
            fillable,
        } = stored;
        let unknown = || StoreError::Damaged(format!("no standing has the code {state_and_limit}"));
        let state = *State::ALL
            .get(state_and_limit % STATE_CODES)
            .ok_or_else(unknown)?;
        let limit = (state_and_limit % STATE_AND_LIMIT_CODES / STATE_CODES)
            .checked_sub(1)
            .map(|index| LimitingFactor::ALL.get(index).ok_or_else(unknown));
        Ok(Self {
            state,
            filled,
            remaining,
            fillable,
            limit: limit.transpose()?.copied(),
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Archived<'a> {
    pub left_at: u64,
    pub standing: StoredStanding,
    pub order: OrderRow<'a>,
}

/// A finished order in the index by maker.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stub {
    pub hash: B256,
    pub version: Version,
    pub state: State,
    pub expires_at: u64,
    pub left_at: u64,
}

#[derive(Serialize, Deserialize)]
pub struct StoredChange {
    pub hash: B256,
    pub standing: StoredStanding,
    pub cause: Cause,
    /// `None` repeats the block of the change before.
    pub block: Option<Block>,
}

pub fn key(kind: u8, suffix: impl AsRef<[u8]>) -> Vec<u8> {
    [&[kind], suffix.as_ref()].concat()
}

pub fn leading_number(suffix: &[u8]) -> Result<u64, StoreError> {
    suffix
        .first_chunk()
        .map(|bytes| u64::from_be_bytes(*bytes))
        .ok_or_else(|| StoreError::Damaged("a key is too short".into()))
}

pub fn fixed<const N: usize>(suffix: &[u8]) -> Result<FixedBytes<N>, StoreError> {
    suffix
        .try_into()
        .map_err(|_| StoreError::Damaged("a key has the wrong length".into()))
}

pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let encoded = postcard::to_extend(value, Vec::with_capacity(512));
    encoded
        .map(|bytes| bytes.into_boxed_slice().into())
        .map_err(|error| StoreError::Io(error.to_string()))
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoreError> {
    postcard::from_bytes(bytes)
        .map_err(|error| StoreError::Damaged(format!("a value cannot be read: {error}")))
}

pub fn read<T: DeserializeOwned>(table: &dyn Table, key: &[u8]) -> Result<Option<T>, StoreError> {
    table.get(key)?.map(|bytes| decode(&bytes)).transpose()
}

/// Visits the key suffix and value of every record of one kind.
pub fn read_all<T: DeserializeOwned>(
    table: &dyn Table,
    kind: u8,
    mut visit: impl FnMut(&[u8], T) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    table.scan(&[kind], &mut |key, value| match key.strip_prefix(&[kind]) {
        Some(suffix) => visit(suffix, decode(value)?).map(|()| true),
        None => Ok(false),
    })
}
