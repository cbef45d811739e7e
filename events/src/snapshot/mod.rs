//! Snapshots: the whole state at one offset, written into the log itself.
//!
//! A snapshot lets a new replica skip the events before it, and lets the log drop them. It is
//! written while other events go on being appended, in this order:
//!
//! 1. A copy of the log's genesis, whose offset is the snapshot's id.
//! 2. The [chunks](SnapshotChunk) of its *archive*: the finished orders and the kept changes.
//! 3. The chunks of its *core*, which is all that a relayer needs to serve the book.
//! 4. A [`SnapshotManifest`], which says that all the chunks are there.

pub(crate) mod chunk;
pub(crate) mod items;
pub(crate) mod manifest;

pub use chunk::{Content, SnapshotChunk, Summary};
pub use items::{
    ChangedOrder, HistoryItem, KeptChange, KeptOrder, KeptQueryResult, KeptRemoval, Timeline,
    Trade, UnreadQuery,
};
pub use manifest::SnapshotManifest;

#[allow(deprecated)]
pub use crate::compat::{KeptReading, Piece, Seal, UnreadProbe};
