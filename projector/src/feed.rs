//! The change feed and the tokens that name a place in it.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};
use sra_events::Block;
use sra_protocol::{Standing, State};

use crate::Placed;

/// How many of the latest changes are all kept. As many older ones are kept if no later one is of their order.
/// A count, not a time, so that all replicas agree on it.
pub const FEED_CHANGES: usize = 200_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    Admitted,
    Fill,
    Cancel,
    Expiry,
    Funds,
    Signature,
    Reorg,
    Sweep,
    /// The order was taken off the book, or put back.
    Removal,
}

impl Cause {
    pub const ALL: [Self; 9] = [
        Self::Admitted,
        Self::Fill,
        Self::Cancel,
        Self::Expiry,
        Self::Funds,
        Self::Signature,
        Self::Reorg,
        Self::Sweep,
        Self::Removal,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Admitted => "ADMITTED",
            Self::Fill => "FILL",
            Self::Cancel => "CANCEL",
            Self::Expiry => "EXPIRY",
            Self::Funds => "FUNDS",
            Self::Signature => "SIGNATURE",
            Self::Reorg => "REORG",
            Self::Sweep => "SWEEP",
            Self::Removal => "REMOVAL",
        }
    }

    /// When one block does several things to an order, the first of these names the change.
    pub(crate) fn between(before: &Standing, after: &Standing) -> Self {
        if before.filled != after.filled {
            Self::Fill
        } else if after.state == State::Expired {
            Self::Expiry
        } else if before.remaining != after.remaining {
            Self::Cancel
        } else if (before.state == State::Removed) != (after.state == State::Removed) {
            Self::Removal
        } else if before.state == State::Invalid || after.state == State::Invalid {
            Self::Signature
        } else {
            Self::Funds
        }
    }
}

/// Which way a change took the fillable amount. Under the first rules it is always `Up`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Trend {
    #[default]
    Up,
    Down,
    /// A reorg took back the order's expiry.
    Unexpired,
}

impl Trend {
    /// The store knows each by its place here.
    pub(crate) const ALL: [Self; 3] = [Self::Up, Self::Down, Self::Unexpired];

    pub(crate) fn between(before: &Standing, after: &Standing) -> Self {
        if before.state == State::Expired && after.state != State::Expired {
            Self::Unexpired
        } else if after.fillable < before.fillable || after.filled > before.filled {
            Self::Down
        } else {
            Self::Up
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Change {
    pub placed: Arc<Placed>,
    /// The order's standing after the change.
    pub standing: Standing,
    pub cause: Cause,
    pub trend: Trend,
    pub block: Block,
}

/// The state after the first `position` changes of one log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Token {
    pub log_id: u32,
    pub position: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("this is not a sync token")]
    Malformed,
    #[error("the sync token comes from another log or network")]
    OtherLog,
    #[error("the changes since this sync token are no longer kept")]
    TooOld,
    #[error("this replica has not reached the sync token")]
    Ahead,
}

impl fmt::Display for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:08x}-{}", self.log_id, self.position)
    }
}

impl FromStr for Token {
    type Err = TokenError;

    fn from_str(text: &str) -> Result<Self, TokenError> {
        let parse = |(log_id, position): (&str, &str)| {
            Some(Self { log_id: u32::from_str_radix(log_id, 16).ok()?, position: position.parse().ok()? })
        };
        text.split_once('-').and_then(parse).ok_or(TokenError::Malformed)
    }
}
