//! An order's state, and how it is derived.

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};

use crate::{Dependencies, Order, StateQuery, decimal};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    Fillable,
    Unfunded,
    FullyFilled,
    Cancelled,
    Expired,
    Invalid,
    /// Taken off this book. It may still be fillable on chain.
    Removed,
}

impl State {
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

    /// Only a reorg, or the end of its removal, brings a finished order back.
    pub fn is_finished(self) -> bool {
        matches!(
            self,
            Self::FullyFilled | Self::Cancelled | Self::Expired | Self::Removed
        )
    }

    /// Not finished, and yet nothing of it can be filled.
    pub fn is_idle(self) -> bool {
        matches!(self, Self::Unfunded | Self::Invalid)
    }
}

/// What keeps an open order from being wholly fillable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum LimitingFactor {
    Balance,
    Allowance,
    FeeBalance,
    FeeAllowance,
    Transfer,
    Condition,
    Rounding,
}

impl LimitingFactor {
    /// The store knows each by its place here.
    pub const ALL: [Self; 7] = [
        Self::Balance,
        Self::Allowance,
        Self::FeeBalance,
        Self::FeeAllowance,
        Self::Transfer,
        Self::Condition,
        Self::Rounding,
    ];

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

    pub(crate) fn of_fee(self) -> Self {
        match self {
            Self::Balance => Self::FeeBalance,
            Self::Allowance => Self::FeeAllowance,
            other => other,
        }
    }
}

/// An order's state and taker amounts at one block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct OrderStatus {
    pub state: State,
    #[serde(with = "decimal")]
    pub filled: U256,
    #[serde(with = "decimal")]
    pub remaining: U256,
    #[serde(with = "decimal")]
    pub fillable: U256,
    /// Set when the order is fillable or unfunded, and `fillable` is less than `remaining`.
    #[serde(default)]
    pub limit: Option<LimitingFactor>,
}

impl OrderStatus {
    /// The standing once the clock shows `now`. As in `getOrderInfo`, only a complete fill outranks expiry.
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

    /// The standing once the order is off the book. An end on the chain outranks that.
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

/// Derives the standing from the Exchange's `filled` and `cancelled` and the answers to the order's other probes.
pub fn assess(
    order: &Order,
    needs: &Dependencies,
    filled: U256,
    cancelled: U256,
    block_timestamp: u64,
    answer: impl Fn(&StateQuery) -> U256,
) -> OrderStatus {
    let unfilled = order.taker_amount.saturating_sub(filled);
    let is_below_epoch = needs
        .epoch()
        .is_some_and(|epoch| answer(&epoch) > order.salt);
    let remaining = unfilled.saturating_sub(if is_below_epoch {
        U256::MAX
    } else {
        order.spec().cancelled_amount(cancelled)
    });
    let signature_counts = filled.is_zero() || order.spec().checks_signature_at_each_fill();
    let closed = |state| (state, U256::ZERO, None);
    let (state, fillable, limit) = if order.maker_amount.is_zero() || order.taker_amount.is_zero() {
        closed(State::Invalid)
    } else if unfilled.is_zero() {
        closed(State::FullyFilled)
    } else if remaining.is_zero() {
        closed(State::Cancelled)
    } else if signature_counts
        && needs
            .signature
            .as_ref()
            .is_some_and(|signature| answer(signature).is_zero())
    {
        closed(State::Invalid)
    } else {
        let (fillable, obstacle) = needs.fillable(order, remaining, &answer);
        let state = if fillable.is_zero() {
            State::Unfunded
        } else {
            State::Fillable
        };
        (state, fillable, obstacle.map(|obstacle| obstacle.limit()))
    };
    OrderStatus {
        state,
        filled,
        remaining,
        fillable,
        limit,
    }
    .at_time(order, block_timestamp)
}
