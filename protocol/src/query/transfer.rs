//! Tried transfers: the proxy whose call is imitated, and the amounts that were found to move.
//!
//! A *tried transfer* is a transfer that the watcher simulates with `eth_call`, as the proxy would
//! make it in a fill. It exposes tokens that move less than `balanceOf` and `allowance` say, such
//! as paused ones.

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};

use crate::decimal;

/// The kind of contract that would move a token.
///
/// Each kind calls the token, and judges what it returns, in its own way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Via {
    /// The proxy of v1, which moves ERC20 tokens.
    TokenTransferProxy,
    /// The proxy of v2 and v3 for ERC20 tokens.
    Erc20Proxy,
    /// The proxy of v2 and v3 for ERC721 tokens.
    Erc721Proxy {
        /// The id of the token that is moved.
        #[serde(with = "decimal")]
        id: U256,
    },
    /// The proxy of v2 and v3 for ERC1155 tokens.
    Erc1155Proxy {
        /// The id of the token that is moved.
        #[serde(with = "decimal")]
        id: U256,
    },
    /// The Exchange Proxy of v4, which moves ERC20 tokens itself.
    ExchangeProxy,
}

/// What a token returned from a transfer that did not revert.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Returned {
    /// Whether the token's account has code. A call to an account without code always succeeds.
    pub has_code: bool,
    /// How many bytes were returned. Any length above 32 may be given as 33.
    pub length: usize,
    /// Whether the first 32 bytes, or as many as there are, are all zero.
    pub is_zero: bool,
    /// Whether the first 32 bytes are the number 1.
    pub is_one: bool,
}

impl Via {
    /// Returns the id of the token that is moved, or `None` for an ERC20 token.
    pub fn id(self) -> Option<U256> {
        match self {
            Self::Erc721Proxy { id } | Self::Erc1155Proxy { id } => Some(id),
            Self::TokenTransferProxy | Self::Erc20Proxy | Self::ExchangeProxy => None,
        }
    }

    /// Returns whether this kind of proxy treats the token's return data as success.
    pub fn accepts(self, returned: Returned) -> bool {
        let is_empty = returned.length == 0;
        let has_whole_word = returned.length >= 32;
        match self {
            Self::TokenTransferProxy => {
                // This proxy reads a whole word whatever came back. After a shorter answer, the
                // rest of that word is the call's own data, which is not zero.
                let reads_false = has_whole_word && returned.is_zero;
                returned.has_code && !reads_false
            }
            Self::Erc20Proxy => {
                let is_true = returned.length == 32 && !returned.is_zero;
                is_empty || is_true
            }
            Self::ExchangeProxy => {
                // The contract would also take an account without code for a token. That would
                // leave one side unpaid, so it is refused here.
                let is_true = has_whole_word && returned.is_one;
                returned.has_code && (is_empty || is_true)
            }
            Self::Erc721Proxy { .. } => true,
            Self::Erc1155Proxy { .. } => returned.has_code,
        }
    }
}

/// The amounts that a proxy can move, which is the result of a
/// [`QueryKind::Transfer`](crate::QueryKind::Transfer).
///
/// It converts to and from the `uint256` in which results are recorded:
///
/// | Bits, from the top | Content |
/// |---|---|
/// | 1 | `to_members_only` |
/// | 127 | `least - 1` |
/// | 128 | `most`, with all bits set for `None` |
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Movable {
    /// The least amount that moves. A smaller transfer fails, or arrives as nothing.
    pub least: u128,
    /// The most that moves, whatever the token's getters say. `None` means that the balance and the
    /// allowance are the only limits.
    pub most: Option<u128>,
    /// Whether the token refuses unknown recipients, as one with a list of allowed holders does.
    pub to_members_only: bool,
}

impl Movable {
    /// The token moves just what its balance and allowance getters say.
    pub const AS_STATED: Self = Self {
        least: 1,
        most: None,
        to_members_only: false,
    };

    /// The token moves nothing.
    pub const NOTHING: Self = Self {
        most: Some(0),
        ..Self::AS_STATED
    };

    /// The largest `least` and `most` that a recorded result has room for.
    pub const LARGEST: u128 = u128::MAX >> 1;

    /// The bit of the upper half that holds `to_members_only`.
    const MEMBERS_ONLY_BIT: u128 = 1 << 127;

    /// The lower half of a result whose `most` is `None`.
    const NO_MOST: u128 = u128::MAX;
}

impl From<Movable> for U256 {
    fn from(movable: Movable) -> Self {
        let mut upper_half = movable.least.clamp(1, Movable::LARGEST) - 1;
        if movable.to_members_only {
            upper_half |= Movable::MEMBERS_ONLY_BIT;
        }
        let lower_half = match movable.most {
            Some(most) => most.min(Movable::LARGEST),
            None => Movable::NO_MOST,
        };
        (U256::from(upper_half) << 128) | U256::from(lower_half)
    }
}

impl From<U256> for Movable {
    fn from(value: U256) -> Self {
        let upper_half: u128 = (value >> 128usize).wrapping_to();
        let lower_half: u128 = value.wrapping_to();
        Self {
            least: (upper_half & Self::LARGEST) + 1,
            most: (lower_half != Self::NO_MOST).then_some(lower_half),
            to_members_only: upper_half & Self::MEMBERS_ONLY_BIT != 0,
        }
    }
}
