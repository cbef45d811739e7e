//! Writes snapshots into the log, finds them there, and drops the records that they cover.
//!
//! A snapshot is the whole state at one offset. It is written into the log itself while the relayer
//! serves on, so other events may lie between its records. Those records are, in this order:
//!
//! | Records | Contents |
//! |---|---|
//! | A copy of the genesis | Its offset is the snapshot's id |
//! | The chunks of the *archive* | The finished orders, and then the change feed |
//! | The chunks of the *core* | All that a replica needs to serve the live book |
//! | The manifest | Says where the chunks are, and which offset the state is at |
//!
//! The manifest is written only after every chunk has been read back, and a snapshot without a
//! manifest is ignored. So a crash at any moment, or two writers at once, lose nothing.
//!
//! A new replica loads the core first and can then serve. A large archive follows in the
//! background.

pub(crate) mod archive_loader;
pub(crate) mod chunks;
pub(crate) mod contents;
mod error;
mod find;
mod writer;

pub use error::SnapshotError;
pub use find::{find_manifest, tip_of};
pub use writer::{compact, write};

#[allow(deprecated)]
pub use crate::compat::snapshot_names::find_seal;
