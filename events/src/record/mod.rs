//! What can be told about a record without decoding its event.
//!
//! A record that the relayer writes has the form `{"v":2,"event":{…},"log":7}`. `v` is the version
//! of its format, and `log` is the id of the log that it was written for.

pub(crate) mod model;
pub(crate) mod peek;
pub(crate) mod stray;

pub use peek::{ChunkId, chunk_id, is_manifest, log_id_of};
pub use stray::{GAP, as_copied, fingerprint, is_stray};

#[allow(deprecated)]
pub use crate::compat::{is_seal, piece_of, stamp_of};
