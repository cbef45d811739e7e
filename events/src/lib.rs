//! The relayer's events, their versioned encoding, and the log that holds them.
//!
//! # Design
//!
//! **The log is the truth.** Each network has one [`Log`](log::Log). The API appends an [`Event`]
//! for each order that it admits, and the watcher appends one for each step along the chain. The
//! order book is the *fold* of those events, which is the result of applying them in order. So an
//! event carries all that was read from the chain for it, and folding needs no clock, node or
//! setting.
//!
//! **Writers use a [`Journal`], and readers an [`Assembler`].** The log itself stores only bytes.
//! The journal encodes each event as JSON, and cuts one that is too large for a record into parts.
//! The assembler joins those parts again, and skips records that are not of this log.
//!
//! **The format only grows.** Each event is written in the [oldest format](Event::format) that can
//! hold it, and every later release reads it. The names of the fields here are therefore those of
//! the format, even where the code around them uses other words: a `probe` is a state query,
//! `readings` are query results, a `standing` is an order's status, a `piece` is a chunk of a
//! snapshot, and a `seal` is its manifest. `docs/events.md` describes the format for other
//! programs.
//!
//! **[Snapshots](snapshot) are events too.** They let a log drop its oldest records.
//!
//! # Example
//!
//! This writes an event to a new log, and reads the log back.
//!
//! ```
//! use std::sync::Arc;
//!
//! use sra_events::{
//!     Assembler, Decoded, Event, Journal,
//!     log::{EmbeddedLog, Scan, offsets_of},
//! };
//! use sra_protocol::Rules;
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let log = Arc::new(EmbeddedLog::open(folder.path())?);
//!
//! let network_id = 1;
//! let journal = Journal::open(log.clone(), network_id).await?;
//! journal.append(&[Event::Rules(Rules::CURRENT)]).await?;
//!
//! let genesis = journal.genesis();
//! let mut assembler = Assembler::default();
//! let mut events = Vec::new();
//! let mut scan = Scan::new(&*log, offsets_of(&*log).await?).await?;
//! while let Some(records) = scan.next_batch().await? {
//!     for record in records {
//!         if let Decoded::Event(event) = assembler.follow(&record, genesis.log_id)? {
//!             events.push(event);
//!         }
//!     }
//! }
//! assert_eq!(events, [Event::Genesis(genesis), Event::Rules(Rules::CURRENT)]);
//! # Ok(())
//! # }
//! ```
//!
//! # Map of the source
//!
//! Each row uses only the rows above it.
//!
//! | Path | Content |
//! |---|---|
//! | `payload/` | The structs that events carry, such as [`Admitted`] and [`ChainUpdate`] |
//! | `cause` | The [`Cause`] and the [`Trend`] of a change of an order's status |
//! | [`snapshot`] | The chunks and the manifest of a snapshot |
//! | `event`, `format` | [`Event`], and the format that each event needs |
//! | [`record`] | What can be told about a record without decoding it |
//! | `codec/` | [`encode`] and the [`Assembler`] |
//! | [`log`] | The log's trait, and its embedded and Kafka forms |
//! | `append_monitor`, `journal` | The metrics of appends, and the [`Journal`] |
//! | `compat` | Deprecated names from earlier releases |

#![warn(missing_docs)]

mod append_monitor;
mod cause;
mod codec;
mod compat;
mod event;
mod format;
mod journal;
pub mod log;
mod payload;
pub mod record;
pub mod snapshot;

pub use cause::{Cause, Trend};
pub use codec::{
    decode::{Assembler, DecodeError, Decoded},
    encode::encode,
};
#[allow(deprecated)]
pub use compat::Reading;
pub use event::Event;
pub use format::FORMAT_VERSION;
pub use journal::{Journal, encode_whole};
pub use log::genesis::find_genesis;
pub use payload::{
    activity::{Action, Activity, BulkCancel},
    admitted::Admitted,
    chain::{Block, BlockRange, QueryResult, Terms},
    chain_update::{Backfill, ChainUpdate, Deferral, Reorg},
    genesis::Genesis,
    removal::{Removal, RemovalReason, Removed},
};
