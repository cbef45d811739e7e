//! Remembers the most that an account could transfer, so that one round of calls can confirm it.
//! Such a *limit* is below what the balance and the allowance permit, as with a token that caps
//! transfers or with a borrower's collateral.
//!
//! Without that, every read of a limited account would take a search of a dozen rounds.

use sra_protocol::U256;

/// The search finds this many digits of a limit.
const SEARCHED_DIGITS: usize = 10;

/// A drifting limit is rounded down to this many digits of the balance, so that it holds for many
/// blocks.
const DRIFTING_DIGITS: usize = 5;

/// After this many jumps in a row, a limit is erratic: it is no longer read at every block, but
/// left to the logs and the sweep. A hostile token could make it jump at every block.
const JUMPS_OF_ERRATIC_LIMIT: u8 = 8;

/// The most that one account could move when that was last tried.
///
/// A limit *drifts* if it changes only beyond the first five digits of the balance, as one does
/// that follows interest. A larger change is a *jump*.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::simulate) struct KnownLimit {
    /// The largest amount that is known to move.
    pub most: U256,
    /// Whether the limit has ever been seen to drift.
    pub is_drifting: bool,
    /// The true limit lies between `most` and this much more.
    precision: U256,
    jumps_in_a_row: u8,
}

impl KnownLimit {
    /// Makes a limit of the amount `most`, which a search has found.
    ///
    /// `balance` is what the getters state. `previous` is the limit that has turned out to hold no
    /// longer.
    pub fn from_search(most: U256, balance: U256, previous: Option<Self>) -> Self {
        let drift_precision = place_value(balance, DRIFTING_DIGITS);

        let mut is_drifting = false;
        let mut jumps_in_a_row = 0;
        if let Some(previous) = previous {
            let has_jumped = previous.most.abs_diff(most) >= drift_precision;
            if has_jumped {
                is_drifting = previous.is_drifting;
                jumps_in_a_row = previous.jumps_in_a_row.saturating_add(1);
            } else {
                is_drifting = true;
            }
        }

        if is_drifting && most >= drift_precision {
            return Self {
                most: most - most % drift_precision,
                is_drifting,
                precision: drift_precision,
                jumps_in_a_row,
            };
        }

        // The search finds only the first ten digits, and leaves zeros after them. If `most` has
        // other digits there, the search has hit the limit exactly, so its precision is 1.
        let search_precision = place_value(most, SEARCHED_DIGITS);
        let is_round = (most % search_precision).is_zero();
        let precision = if is_round {
            search_precision
        } else {
            U256::ONE
        };
        Self {
            most,
            is_drifting,
            precision,
            jumps_in_a_row,
        }
    }

    /// Whether the limit has jumped at each of its last reads.
    pub fn is_erratic(&self) -> bool {
        self.jumps_in_a_row >= JUMPS_OF_ERRATIC_LIMIT
    }

    /// Returns the amounts that show whether the limit still holds, in rising order. For a drifting
    /// limit, they also show a move of one step in either direction.
    pub fn amounts_to_try(&self) -> Vec<U256> {
        let one_above = self.most.saturating_add(self.precision);
        if !self.is_drifting {
            return vec![self.most, one_above];
        }

        let one_below = self.most.saturating_sub(self.precision).max(U256::ONE);
        let two_above = one_above.saturating_add(self.precision);
        vec![one_below, self.most, one_above, two_above]
    }

    /// Returns the limit as it is now, if it lies among [`Self::amounts_to_try`]. `moves` says for
    /// each of those amounts whether it moved.
    pub fn confirm(self, moves: &[bool]) -> Option<Self> {
        let first_refused = moves.iter().position(|moves| !moves)?;
        let last_moving = first_refused.checked_sub(1)?;
        let most = *self.amounts_to_try().get(last_moving)?;
        Some(Self {
            most,
            jumps_in_a_row: 0,
            ..self
        })
    }
}

/// Returns the place value of the last of the first `digits` digits of `amount`. For example, it is
/// 100 for the first three digits of 12,345.
fn place_value(amount: U256, digits: usize) -> U256 {
    let length = amount.checked_log10().map_or(0, |log| log + 1);
    let exponent = length.saturating_sub(digits);
    U256::from(10).pow(U256::from(exponent))
}
