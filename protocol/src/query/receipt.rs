//! A *receipt* says whether an account can be sent a token. It is not a transaction's receipt.
//!
//! The watcher finds it by simulating a transfer with `eth_call`. Below, "a transfer of nothing" is
//! a transfer of the amount 0, which some tokens revert, and "a real amount" is one above 0.

use alloy_primitives::U256;

/// The recorded [`Receipt`] of a token that moves real amounts, and refuses a transfer of nothing.
pub const RECEIPT_OF_SOME_ONLY: U256 = U256::from_limbs([2, 0, 0, 0]);

/// The result of a [`QueryKind::Receipt`](crate::QueryKind::Receipt).
///
/// It converts to and from the `uint256` in which results are recorded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receipt {
    /// The token does not reach the account.
    Refused,
    /// A transfer of a real amount has reached the account.
    Passed {
        /// Whether a transfer of nothing passes too. v4 makes one for a fee that rounds to nothing.
        takes_nothing: bool,
    },
    /// No holder was found to try a real amount with, so the transfer is assumed to work.
    Untried {
        /// Whether a transfer of nothing passes.
        takes_nothing: bool,
    },
}

impl Receipt {
    /// Returns whether the token may take real amounts, but refuses a transfer of nothing.
    pub fn refuses_only_nothing(self) -> bool {
        match self {
            Self::Refused => false,
            Self::Passed { takes_nothing } | Self::Untried { takes_nothing } => !takes_nothing,
        }
    }

    /// Returns whether no transfer of a real amount could be tried.
    pub fn is_untried(self) -> bool {
        matches!(self, Self::Untried { .. })
    }
}

impl From<Receipt> for U256 {
    #[rustfmt::skip]
    fn from(receipt: Receipt) -> Self {
        let code: u8 = match receipt {
            Receipt::Refused => 0,
            Receipt::Passed { takes_nothing: true } => 1,
            Receipt::Passed { takes_nothing: false } => 2,
            Receipt::Untried { takes_nothing: true } => 3,
            Receipt::Untried { takes_nothing: false } => 4,
        };
        U256::from(code)
    }
}

impl From<U256> for Receipt {
    #[rustfmt::skip]
    fn from(value: U256) -> Self {
        match value.saturating_to::<u8>() {
            0 => Self::Refused,
            2 => Self::Passed { takes_nothing: false },
            3 => Self::Untried { takes_nothing: true },
            4 => Self::Untried { takes_nothing: false },
            // An unknown code is read like code 1, so it does not hide the order.
            1 | 5.. => Self::Passed { takes_nothing: true },
        }
    }
}
