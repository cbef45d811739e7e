//! The ways in which the store can fail.

/// The version of the store's format that this release writes.
pub const STORE_VERSION: u32 = 3;

/// The operating system's descriptions of `ENOSPC`, `EFBIG` and `EDQUOT`.
const DISK_FULL_CAUSES: [&str; 3] = ["No space left", "File too large", "quota exceeded"];

/// Why the store cannot be used, or cannot answer.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// The stored data is unreadable or inconsistent, for the given cause.
    #[error("the store is damaged: {0}")]
    Damaged(String),
    /// The disk has failed to read or to write, for the given cause.
    #[error("the store cannot be read or written: {0}")]
    Io(String),
    /// A later release has written the store, in the format with this version.
    #[error("the store has format version {0}; this release reads up to {STORE_VERSION}")]
    Newer(u32),
    /// The store does not belong to the log that it is used with. The text says how they differ.
    #[error(
        "the store was made from another log or network ({0}); use its log, or run `sra-relayer log restore --from-store` if that is lost. Delete the store only if the log is the right one"
    )]
    Foreign(String),
    /// The archive is incomplete for now, because it is being loaded from a snapshot.
    #[error("finished orders are still being loaded from a snapshot")]
    Loading,
}

/// The classes of [`StoreError`] that callers treat differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StoreErrorKind {
    /// The disk has no room. The stored data may well be intact, so it must not be set aside.
    DiskFull,
    /// The stored data cannot be trusted, and has to be rebuilt from the log.
    Damaged,
    /// The error is of neither of the other kinds.
    Other,
}

impl StoreError {
    /// Classifies the error.
    ///
    /// sled turns the operating system's error into text, in its own errors and in its panics, so
    /// a full disk can only be recognized by the system's words in the cause.
    pub(crate) fn kind(&self) -> StoreErrorKind {
        match self {
            Self::Damaged(cause) | Self::Io(cause) if is_disk_full(cause) => {
                StoreErrorKind::DiskFull
            }
            Self::Damaged(_) => StoreErrorKind::Damaged,
            _ => StoreErrorKind::Other,
        }
    }
}

fn is_disk_full(cause: &str) -> bool {
    DISK_FULL_CAUSES.iter().any(|words| cause.contains(words))
}
