//! What trying to pay an account tells.

use alloy_primitives::U256;

/// The answer to a receipt when the token moves real amounts to the account, and refuses a transfer of nothing.
pub const RECEIPT_OF_SOME_ONLY: U256 = U256::from_limbs([2, 0, 0, 0]);

/// The answer to [`QueryKind::Receipt`](crate::Question::Receipt).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receipt {
    /// The token does not reach the account.
    Refused,
    /// A transfer of a real amount has reached the account.
    Passed {
        /// Whether a transfer of nothing passes too. v4 makes one for a fee that has rounded to nothing.
        takes_nothing: bool,
    },
    /// No holder was found to try a real amount with, and nothing speaks against the transfer.
    Untried {
        /// Whether a transfer of nothing passes.
        takes_nothing: bool,
    },
}

impl Receipt {
    /// Each answer is recorded as its place here.
    const ALL: [Self; 5] = [
        Self::Refused,
        Self::Passed {
            takes_nothing: true,
        },
        Self::Passed {
            takes_nothing: false,
        },
        Self::Untried {
            takes_nothing: true,
        },
        Self::Untried {
            takes_nothing: false,
        },
    ];

    /// Whether the token may take real amounts, and refuses a transfer of nothing.
    pub fn refuses_only_nothing(self) -> bool {
        matches!(
            self,
            Self::Passed {
                takes_nothing: false
            } | Self::Untried {
                takes_nothing: false
            }
        )
    }

    /// Whether no transfer of a real amount could be tried.
    pub fn is_untried(self) -> bool {
        matches!(self, Self::Untried { .. })
    }
}

impl From<Receipt> for U256 {
    fn from(receipt: Receipt) -> Self {
        U256::from(
            Receipt::ALL
                .iter()
                .position(|known| *known == receipt)
                .unwrap_or_default(),
        )
    }
}

impl From<U256> for Receipt {
    fn from(answer: U256) -> Self {
        Self::ALL
            .get(answer.saturating_to::<usize>())
            .copied()
            .unwrap_or(Self::Passed {
                takes_nothing: true,
            })
    }
}
