//! An order's status as the store encodes it.

use serde::{Deserialize, Serialize};
use sra_events::Trend;
use sra_protocol::{LimitingFactor, OrderStatus, State, U256, decimal};

use super::error::StoreError;

/// The place value of the limiting factor in [`StoredStatus::code`].
const LIMIT_UNIT: usize = 16;

/// The place value of the trend in [`StoredStatus::code`].
const TREND_UNIT: usize = 256;

/// An [`OrderStatus`], and in the change feed also a [`Trend`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct StoredStatus {
    /// This is `state + 16 * limit + 256 * trend`, with each enum as the index of its variant. The
    /// limiting factor counts from 1, and 0 means that there is none.
    ///
    /// The store's first format has only the state here. Packing the later fields into the same
    /// number keeps those old rows readable.
    code: usize,
    #[serde(with = "decimal")]
    filled: U256,
    #[serde(with = "decimal")]
    remaining: U256,
    #[serde(with = "decimal")]
    fillable: U256,
}

impl StoredStatus {
    /// Adds the trend of a change to a status that has none yet.
    pub fn with_trend(self, trend: Trend) -> Self {
        Self {
            code: self.code + TREND_UNIT * trend as usize,
            ..self
        }
    }

    /// Returns the trend, or the default one if its code is unknown.
    pub fn trend(&self) -> Trend {
        let index = self.code / TREND_UNIT;
        Trend::ALL.get(index).copied().unwrap_or_default()
    }
}

impl From<OrderStatus> for StoredStatus {
    fn from(status: OrderStatus) -> Self {
        let limit_code = match status.limit {
            Some(limit) => limit as usize + 1,
            None => 0,
        };
        Self {
            code: status.state as usize + LIMIT_UNIT * limit_code,
            filled: status.filled,
            remaining: status.remaining,
            fillable: status.fillable,
        }
    }
}

impl TryFrom<StoredStatus> for OrderStatus {
    type Error = StoreError;

    fn try_from(stored: StoredStatus) -> Result<Self, StoreError> {
        let code = stored.code;
        let unknown_code = || StoreError::Damaged(format!("no standing has the code {code}"));

        let state_code = code % LIMIT_UNIT;
        let state = *State::ALL.get(state_code).ok_or_else(unknown_code)?;

        let limit_code = code % TREND_UNIT / LIMIT_UNIT;
        let limit = match limit_code.checked_sub(1) {
            Some(index) => Some(*LimitingFactor::ALL.get(index).ok_or_else(unknown_code)?),
            None => None,
        };

        Ok(Self {
            state,
            filled: stored.filled,
            remaining: stored.remaining,
            fillable: stored.fillable,
            limit,
        })
    }
}
