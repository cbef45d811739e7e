//! The items of the change feed, and the sync tokens that name a position in it.

use std::{fmt, str::FromStr, sync::Arc};

use sra_events::{Block, Cause, Trend};
use sra_protocol::OrderStatus;

use crate::state::order::StoredOrder;

/// How many of the latest changes the feed keeps in full.
///
/// It keeps up to as many older changes too, but only those that are the last of their order. The
/// limit is a count and not a time, so that all replicas agree on it.
pub const FEED_CHANGES: usize = 200_000;

/// One change of one order's status.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    /// The order that changed. The name is kept for compatibility, and elsewhere this is the stored
    /// order.
    pub placed: Arc<StoredOrder>,
    /// The order's status after the change. The name is kept for compatibility, and elsewhere this
    /// is `status`.
    pub standing: OrderStatus,
    /// What brought the change about.
    pub cause: Cause,
    /// Which way the change moved the order.
    pub trend: Trend,
    /// The block at which the new status holds.
    pub block: Block,
}

/// Names the state after the first `position` changes of one log.
///
/// Its text form is the id in eight hexadecimal digits, a hyphen, and the position.
///
/// ```
/// use sra_projector::SyncToken;
///
/// let token: SyncToken = "0000002a-17".parse()?;
/// assert_eq!(token, SyncToken { log_id: 42, position: 17 });
/// # Ok::<(), sra_projector::SyncTokenError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct SyncToken {
    /// The id of the timeline that the last of those changes belongs to. A log's first timeline has
    /// the log's id.
    pub log_id: u32,
    /// How many changes came before this state, which is also the position of the next change.
    pub position: u64,
}

/// Why a replica cannot give the changes since a sync token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SyncTokenError {
    /// The text does not have the form of a sync token.
    #[error("this is not a sync token")]
    Malformed,
    /// The token names no state of this log's history, and never will.
    #[error(
        "the sync token comes from another log or network, or from a part of this log that was lost"
    )]
    OtherLog,
    /// The feed has dropped changes that came after the token.
    #[error("the changes since this sync token are no longer kept")]
    TooOld,
    /// The token is newer than this replica's state. A later attempt may succeed.
    #[error("this replica has not reached the sync token")]
    Ahead,
    /// The replica is still reading a snapshot's changes. A later attempt may succeed.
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
        let (log_id, position) = text.split_once('-').ok_or(SyncTokenError::Malformed)?;
        let log_id = u32::from_str_radix(log_id, 16).map_err(|_| SyncTokenError::Malformed)?;
        let position = position.parse().map_err(|_| SyncTokenError::Malformed)?;
        Ok(Self { log_id, position })
    }
}
