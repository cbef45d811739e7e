//! A record, which a log stores and the codec decodes.

use bytes::Bytes;

/// One record of the log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    /// The record's position in the log.
    pub offset: u64,
    /// The bytes that were appended.
    pub payload: Bytes,
}
