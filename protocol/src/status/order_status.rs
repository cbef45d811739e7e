//! An order's state and amounts at one block.

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};

use crate::{decimal, order::model::Order};

/// Whether an order can be filled, and if not, why.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    /// Some amount of the order settles.
    Fillable,
    /// The order is open, but no amount of it settles.
    Unfunded,
    /// All of the order's taker amount has been filled.
    FullyFilled,
    /// What was left of the order has been cancelled on chain.
    Cancelled,
    /// The order's expiry has been reached.
    Expired,
    /// The Exchange does not accept the order's signature, or one of its amounts is zero.
    Invalid,
    /// The order has been taken off this book. It may still be fillable on chain.
    Removed,
}

impl State {
    /// Every state, in the order of their declaration.
    pub const ALL: [Self; 7] = [
        Self::Fillable,
        Self::Unfunded,
        Self::FullyFilled,
        Self::Cancelled,
        Self::Expired,
        Self::Invalid,
        Self::Removed,
    ];

    /// The states that the chain alone decides.
    pub const ON_CHAIN: [Self; 6] = [
        Self::Fillable,
        Self::Unfunded,
        Self::FullyFilled,
        Self::Cancelled,
        Self::Expired,
        Self::Invalid,
    ];

    /// Returns the name that the API and the log use, such as `FULLY_FILLED`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fillable => "FILLABLE",
            Self::Unfunded => "UNFUNDED",
            Self::FullyFilled => "FULLY_FILLED",
            Self::Cancelled => "CANCELLED",
            Self::Expired => "EXPIRED",
            Self::Invalid => "INVALID",
            Self::Removed => "REMOVED",
        }
    }

    /// Returns whether the order has ended. Only a reorg, or the end of a removal, brings it back.
    pub fn is_finished(self) -> bool {
        matches!(
            self,
            Self::FullyFilled | Self::Cancelled | Self::Expired | Self::Removed
        )
    }

    /// Returns whether the order has not ended, and yet nothing of it can be filled.
    pub fn is_idle(self) -> bool {
        matches!(self, Self::Unfunded | Self::Invalid)
    }
}

/// What keeps an open order from being wholly fillable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum LimitingFactor {
    /// The maker holds too little of what it sells.
    Balance,
    /// The maker has approved too little of what it sells.
    Allowance,
    /// The maker holds too little of its fee's asset.
    FeeBalance,
    /// The maker has approved too little of its fee's asset.
    FeeAllowance,
    /// A token moves less than its getters say, or does not reach one of the recipients.
    Transfer,
    /// A StaticCall in one of the assets does not return what is expected.
    Condition,
    /// The Exchange refuses the rest for rounding, for overflow, or as a part of a collectible.
    Rounding,
}

impl LimitingFactor {
    /// Every factor. The store knows each by its position here.
    pub const ALL: [Self; 7] = [
        Self::Balance,
        Self::Allowance,
        Self::FeeBalance,
        Self::FeeAllowance,
        Self::Transfer,
        Self::Condition,
        Self::Rounding,
    ];

    /// Returns the name that the API and the log use, such as `FEE_BALANCE`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Balance => "BALANCE",
            Self::Allowance => "ALLOWANCE",
            Self::FeeBalance => "FEE_BALANCE",
            Self::FeeAllowance => "FEE_ALLOWANCE",
            Self::Transfer => "TRANSFER",
            Self::Condition => "CONDITION",
            Self::Rounding => "ROUNDING",
        }
    }

    /// Returns the factor that names the same lack in the asset of the maker's fee.
    pub(crate) fn of_fee(self) -> Self {
        match self {
            Self::Balance => Self::FeeBalance,
            Self::Allowance => Self::FeeAllowance,
            other => other,
        }
    }
}

/// An order's state and its taker amounts at one block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct OrderStatus {
    /// Whether the order can be filled.
    pub state: State,
    /// The taker amount that has been filled.
    #[serde(with = "decimal")]
    pub filled: U256,
    /// The taker amount that is neither filled nor cancelled. It is 0 once the order has expired.
    #[serde(with = "decimal")]
    pub remaining: U256,
    /// How much of `remaining` one fill can take.
    #[serde(with = "decimal")]
    pub fillable: U256,
    /// Why `fillable` is less than `remaining`. Only a fillable or an unfunded order has this.
    #[serde(default)]
    pub limit: Option<LimitingFactor>,
}

impl OrderStatus {
    /// Returns the status once the clock shows the Unix second `now`.
    ///
    /// From its expiry on, an order is `Expired` unless it is fully filled. The Exchange's
    /// `getOrderInfo` does the same.
    pub fn at_time(self, order: &Order, now: u64) -> Self {
        if self.state == State::FullyFilled || now < order.expires_at() {
            return self;
        }
        Self {
            state: State::Expired,
            remaining: U256::ZERO,
            fillable: U256::ZERO,
            limit: None,
            ..self
        }
    }

    /// Returns the status once the order is taken off the book. An order that is already filled,
    /// cancelled or expired keeps that state.
    pub fn removed(self) -> Self {
        if self.state.is_finished() {
            return self;
        }
        Self {
            state: State::Removed,
            fillable: U256::ZERO,
            limit: None,
            ..self
        }
    }
}
