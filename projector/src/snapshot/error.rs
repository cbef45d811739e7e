//! The ways in which writing a snapshot can fail.

use sra_events::log::LogError;

use crate::store::StoreError;

/// Why no snapshot was written.
#[derive(Debug, Clone, thiserror::Error)]
pub enum SnapshotError {
    /// The log could not be read or written.
    #[error(transparent)]
    Log(#[from] LogError),
    /// The finished orders could not be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The log is still under the first rules. A watcher of this release switches it to later ones.
    #[error("a snapshot can be written once the watcher runs this release")]
    OldRules,
    /// The projection has not folded the snapshot's own records in time.
    #[error("the projection has not reached the end of the log")]
    ProjectionBehind,
    /// The chunk with this index was read back with other contents than it was written with.
    #[error("piece {0} of the snapshot reads back differently, so it is not sealed")]
    Differs(u64),
}
