//! Gets a state back from a damaged log or from a store, and writes it into a new log as a snapshot.
//!
//! A [`Survey`] reads what is left of the log. It picks the whole state from which the fewest records are missing: a
//! store, a snapshot or the log's start. The events after that state are folded. From the first lost record on, the
//! whole pieces of damaged snapshots are merged in too, and the result comes with a [`Loss`].

mod base;
mod recovered;
mod replay;
mod snapshots;
mod stored;
mod survey;

use sra_events::{DecodeError, log::LogError};
use sra_protocol::B256;

pub use recovered::Recovered;
pub use stored::StoredState;
pub use survey::Survey;

use crate::store::StoreError;

/// Why no state could be recovered.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RecoveryError {
    /// The log could not be read or written.
    #[error(transparent)]
    Log(#[from] LogError),
    /// A record is whole, and needs a newer release.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// The finished orders could not be read.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What a recovered state lacks. The default is a state that lacks nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// The offsets of the damaged records that nothing stands for, in order.
    pub records: Vec<u64>,
    /// Orders that are gone, and that were live by the last record which names them.
    pub named_orders: Vec<B256>,
    /// At most this many live orders are gone, the named ones included.
    pub most_live_orders: u64,
    /// Nothing bounds the loss, because the log lacks its first records and a sealed snapshot of them.
    pub is_unbounded: bool,
    /// At most this many finished orders can no longer be looked up.
    pub most_finished_orders: u64,
    /// Some sync tokens no longer work.
    pub ends_tokens: bool,
}

/// Where the recovered state comes from, before later events are folded into it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// The store.
    Store,
    /// A snapshot whose live part is whole.
    Snapshot,
    /// Only the records that can still be read.
    Records,
}
