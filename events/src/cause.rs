//! Why an order's status has changed, and in which direction. The change feed reports both.

use serde::{Deserialize, Serialize};
use sra_protocol::{OrderStatus, State};

/// Why an order's status has changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Cause {
    /// The order has entered the book.
    Admitted,
    /// The order's filled amount has changed.
    Fill,
    /// Some or all of the order has been cancelled on chain.
    Cancel,
    /// The order has expired.
    Expiry,
    /// The maker's funds, or one of the order's conditions, have changed.
    Funds,
    /// The Exchange has changed its verdict on the order's signature.
    Signature,
    /// The chain has switched to another fork.
    Reorg,
    /// The sweep, which slowly re-reads all state queries, has found a change that no contract log
    /// announced.
    Sweep,
    /// The order has been taken off the book, or put back.
    Removal,
}

impl Cause {
    /// Every cause, in the order of their declaration.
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

    /// Returns the name that the API and the log use, such as `FILL`.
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

    /// Tells the cause of a change from the statuses before and after it.
    ///
    /// One block may do several things to an order. The cause is then the first that applies of a
    /// fill, the expiry, a cancel, a removal, the signature and the funds.
    pub fn between(before: &OrderStatus, after: &OrderStatus) -> Self {
        let was_removed = before.state == State::Removed;
        let is_removed = after.state == State::Removed;

        if before.filled != after.filled {
            Self::Fill
        } else if after.state == State::Expired {
            Self::Expiry
        } else if before.remaining != after.remaining {
            Self::Cancel
        } else if was_removed != is_removed {
            Self::Removal
        } else if before.state == State::Invalid || after.state == State::Invalid {
            Self::Signature
        } else {
            Self::Funds
        }
    }
}

/// The direction in which a change has moved an order's fillable amount.
///
/// Under [`Rules::Inferred`](sra_protocol::Rules::Inferred) it is always `Up`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Trend {
    /// The fillable amount has risen, or stayed the same.
    #[default]
    Up,
    /// The fillable amount has fallen, or more of the order has been filled.
    Down,
    /// A reorg has taken back the order's expiry.
    Unexpired,
}

impl Trend {
    /// Every trend. The store knows each by its position here.
    pub const ALL: [Self; 3] = [Self::Up, Self::Down, Self::Unexpired];

    /// Tells the direction of a change from the statuses before and after it.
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
