//! Why an order changed, and which way.

use serde::{Deserialize, Serialize};
use sra_protocol::{OrderStatus, State};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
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
    pub fn between(before: &OrderStatus, after: &OrderStatus) -> Self {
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Trend {
    #[default]
    Up,
    Down,
    /// A reorg took back the order's expiry.
    Unexpired,
}

impl Trend {
    /// The store knows each by its place here.
    pub const ALL: [Self; 3] = [Self::Up, Self::Down, Self::Unexpired];

    pub fn between(before: &OrderStatus, after: &OrderStatus) -> Self {
        if before.state == State::Expired && after.state != State::Expired {
            Self::Unexpired
        } else if after.fillable < before.fillable || after.filled > before.filled {
            Self::Down
        } else {
            Self::Up
        }
    }
}
