//! What trying a transfer tells: the way that it was tried, and the amounts that moved.

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};

use crate::decimal;

/// The contract that would move a token. Each calls it, and judges its answer, in its own way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Via {
    /// Protocol v1.
    TokenTransferProxy,
    Erc20Proxy,
    Erc721Proxy {
        #[serde(with = "decimal")]
        id: U256,
    },
    Erc1155Proxy {
        #[serde(with = "decimal")]
        id: U256,
    },
    /// Protocol v4.
    ExchangeProxy,
}

/// What a token did with a transfer that it did not revert.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Returned {
    pub has_code: bool,
    /// In bytes. Anything above 32 may be given as 33.
    pub length: usize,
    /// Whether the first 32 bytes, or as many as there are, are all zero.
    pub is_zero: bool,
    pub is_one: bool,
}

impl Via {
    /// `None` for an ERC20 token.
    pub fn id(self) -> Option<U256> {
        match self {
            Self::Erc721Proxy { id } | Self::Erc1155Proxy { id } => Some(id),
            _ => None,
        }
    }

    /// Whether the proxy takes that for a transfer.
    pub fn accepts(
        self,
        Returned {
            has_code,
            length,
            is_zero,
            is_one,
        }: Returned,
    ) -> bool {
        match self {
            // It reads a word whatever came back. What a short answer leaves of it is the call's own data, not zeros.
            Self::TokenTransferProxy => has_code && (length < 32 || !is_zero),
            Self::Erc20Proxy => length == 0 || (length == 32 && !is_zero),
            // The proxy would take an account without code for a token, and leave a side unpaid.
            Self::ExchangeProxy => has_code && (length == 0 || (length >= 32 && is_one)),
            Self::Erc721Proxy { .. } => true,
            Self::Erc1155Proxy { .. } => has_code,
        }
    }
}

/// The answer to [`QueryKind::Transfer`](crate::Question::Transfer): the amounts that a proxy can move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Movable {
    /// Less than this fails, or arrives as nothing.
    pub least: u128,
    /// `None` when the token's getters tell. Otherwise this holds, whatever they say.
    pub most: Option<u128>,
    /// The token refuses a stranger, as one with a list of allowed holders does.
    pub to_members_only: bool,
}

impl Movable {
    /// Nothing speaks against the getters.
    pub const AS_STATED: Self = Self {
        least: 1,
        most: None,
        to_members_only: false,
    };
    pub const NOTHING: Self = Self {
        most: Some(0),
        ..Self::AS_STATED
    };
    /// The largest `least` and `most` that an answer has room for.
    pub const LARGEST: u128 = u128::MAX >> 1;
    const MEMBERS_BIT: u128 = 1 << 127;
}

/// From the top: one bit of `to_members_only`, 127 of `least - 1`, and 128 of `most`, which are all set for `None`.
impl From<Movable> for U256 {
    fn from(
        Movable {
            least,
            most,
            to_members_only,
        }: Movable,
    ) -> Self {
        let members_bit = if to_members_only {
            Movable::MEMBERS_BIT
        } else {
            0
        };
        let high = members_bit | (least.clamp(1, Movable::LARGEST) - 1);
        (U256::from(high) << 128)
            | U256::from(most.map_or(u128::MAX, |most| most.min(Movable::LARGEST)))
    }
}

impl From<U256> for Movable {
    fn from(answer: U256) -> Self {
        let high: u128 = (answer >> 128usize).wrapping_to();
        let low: u128 = answer.wrapping_to();
        Self {
            least: (high & Self::LARGEST) + 1,
            most: Some(low).filter(|low| *low != u128::MAX),
            to_members_only: high & Self::MEMBERS_BIT != 0,
        }
    }
}
