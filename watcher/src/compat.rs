//! Names that earlier releases made public, and that today's code no longer uses.

/// The earlier name of [`SyncStatus`](crate::SyncStatus).
#[deprecated(note = "use `SyncStatus`")]
pub type Pulse = crate::SyncStatus;
