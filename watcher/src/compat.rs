//! Names that earlier releases made public, and that today's code no longer uses.

/// The earlier name of [`SyncStatus`](crate::SyncStatus).
#[deprecated(note = "use `SyncStatus`")]
pub type Pulse = crate::SyncStatus;

/// The earlier name of [`BatchingReader`](crate::BatchingReader).
#[deprecated(note = "use `BatchingReader`")]
pub type JoinedReader = crate::BatchingReader;

impl crate::Follower {
    /// The earlier name of [`Follower::sync_status`](crate::Follower::sync_status).
    #[deprecated(note = "use `sync_status`")]
    pub fn pulse(&self) -> crate::SyncStatus {
        self.sync_status()
    }
}
