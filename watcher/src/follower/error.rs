//! The ways in which the follower's work can fail.

use sra_events::log::LogError;
use sra_projector::StoreError;

use crate::chain::ChainError;

/// Why a step, or another attempt to record the chain's state, has failed. It is safe to try again.
#[derive(Debug, thiserror::Error)]
pub enum StepError {
    /// A request to the nodes has failed.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The event log could not be read or appended to.
    #[error(transparent)]
    Log(#[from] LogError),
    /// The finished orders could not be read from the store.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The projection did not fold the event log in time.
    #[error("the projection has not reached the end of the log")]
    ProjectionBehind,
    /// The node's head, which has this number, is older than the projection's tip.
    #[error("the node is behind: its head is block {0}")]
    NodeBehind(u64),
}
