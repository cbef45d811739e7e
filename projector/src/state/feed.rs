//! The change feed and the tokens that name a place in it.

use std::{fmt, str::FromStr, sync::Arc};

use sra_events::{Block, Cause, Trend};
use sra_protocol::OrderStatus;

use crate::state::order::StoredOrder;

/// How many of the latest changes are all kept. As many older ones are kept if no later one is of their order.
/// A count, not a time, so that all replicas agree on it.
pub const FEED_CHANGES: usize = 200_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    pub placed: Arc<StoredOrder>,
    /// The order's standing after the change.
    pub standing: OrderStatus,
    pub cause: Cause,
    pub trend: Trend,
    pub block: Block,
}

/// The state after the first `position` changes of one log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct SyncToken {
    /// The id of the timeline that the last of those changes belongs to. A log's first timeline has the log's id.
    pub log_id: u32,
    pub position: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SyncTokenError {
    #[error("this is not a sync token")]
    Malformed,
    #[error(
        "the sync token comes from another log or network, or from a part of this log that was lost"
    )]
    OtherLog,
    #[error("the changes since this sync token are no longer kept")]
    TooOld,
    #[error("this replica has not reached the sync token")]
    Ahead,
    #[error("this replica is still loading the changes since this sync token")]
    Loading,
}

impl fmt::Display for SyncToken {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:08x}-{}", self.log_id, self.position)
    }
}

impl FromStr for SyncToken {
    type Err = SyncTokenError;

    fn from_str(text: &str) -> Result<Self, SyncTokenError> {
        let parse = |(log_id, position): (&str, &str)| {
            Some(Self {
                log_id: u32::from_str_radix(log_id, 16).ok()?,
                position: position.parse().ok()?,
            })
        };
        text.split_once('-')
            .and_then(parse)
            .ok_or(SyncTokenError::Malformed)
    }
}
