//! The ways in which an operation on the log can fail.

use std::io;

/// Why an operation on the log failed. The variant tells the caller whether a retry can help.
#[derive(Debug, Clone, thiserror::Error)]
pub enum LogError {
    /// The log does not answer now, and a retry may succeed.
    ///
    /// An append that failed in this way may still have been stored.
    #[error("the log is unavailable: {0}")]
    Unavailable(String),

    /// A record is missing or corrupt.
    #[error("the log is damaged at offset {offset}: {cause}")]
    Damaged {
        /// The offset of the first record that cannot be read.
        offset: u64,
        /// What is wrong with that record.
        cause: String,
    },

    /// The log cannot be used until an operator does something about it.
    #[error("the log cannot be used: {0}")]
    Unusable(String),
}

impl LogError {
    /// Returns the error for a log that begins at offset `start`, and has no snapshot that covers
    /// the earlier records.
    pub fn lost_before(start: u64) -> Self {
        Self::Unusable(format!(
            "it has lost its events before offset {start}, and has no snapshot of them"
        ))
    }
}

impl From<io::Error> for LogError {
    fn from(error: io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// Why a log that must exist already could not be opened.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// There is no such log: its folder has no segments, or its topic does not exist.
    #[error(transparent)]
    Missing(LogError),

    /// Opening failed for another reason.
    #[error(transparent)]
    Other(#[from] LogError),
}

impl From<OpenError> for LogError {
    fn from(error: OpenError) -> Self {
        match error {
            OpenError::Missing(error) | OpenError::Other(error) => error,
        }
    }
}
