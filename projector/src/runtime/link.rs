//! The channel from the event log to a replica, and the ways in which reading it can stop.

use std::sync::Arc;

use sra_events::{
    Genesis,
    log::{Log, LogError},
};
use tokio::sync::mpsc::{Permit, Sender};

use crate::runtime::work::Work;

/// Why a feeder has stopped reading.
pub(super) enum Stop {
    /// The replica no longer takes work.
    ReplicaGone,
    /// The log could not be read.
    Failed(LogError),
}

impl From<LogError> for Stop {
    fn from(error: LogError) -> Self {
        Self::Failed(error)
    }
}

/// The log that a feeder reads, and the channel to its replica.
pub(super) struct Link {
    pub log: Arc<dyn Log>,
    /// The identity that the log has to have.
    pub genesis: Genesis,
    pub to_replica: Sender<Work>,
}

impl Link {
    pub async fn send(&self, work: Work) -> Result<(), Stop> {
        let sent = self.to_replica.send(work).await;
        sent.map_err(|_| Stop::ReplicaGone)
    }

    /// Waits until the channel has room for one message, and reserves that room.
    pub async fn reserve(&self) -> Result<Permit<'_, Work>, Stop> {
        let permit = self.to_replica.reserve().await;
        permit.map_err(|_| Stop::ReplicaGone)
    }
}

/// Returns the error for a log that is no longer the one which the replica has been folding.
pub(super) fn log_replaced(offset: u64) -> LogError {
    LogError::Unusable(format!(
        "it has been replaced by another log, which differs at offset {offset}"
    ))
}
