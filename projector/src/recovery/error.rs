//! The ways in which a recovery can fail.

use sra_events::{DecodeError, log::LogError};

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
