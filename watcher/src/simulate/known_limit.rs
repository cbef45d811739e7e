//! Confirms in one round that an account's limit is where it was, which spares the long search for it.

use std::time::Duration;

use sra_protocol::U256;

/// A limit is searched for anew after this long.
pub(crate) const KEPT_FOR: Duration = Duration::from_secs(3_600);
/// The search finds this many digits of a limit.
const SEARCHED_DIGITS: usize = 10;
/// A drifting limit is rounded down to this many digits of the balance, so that it holds for many blocks.
const DRIFTING_DIGITS: usize = 5;
/// After this many jumps in a row, a limit is left to the logs and the sweep. A hostile token could jump at every block.
const JUMPS_OF_AN_ERRATIC_LIMIT: u8 = 8;

/// The most that one account could move when that was last tried.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct KnownLimit {
    pub most: U256,
    /// The limit has been seen to change by very little, as one does that follows interest.
    pub is_drifting: bool,
    /// The limit is known to lie between `most` and this much more.
    step: U256,
    jumps_in_a_row: u8,
}

/// Returns the place value of the last of the first `digits` digits of `amount`.
fn last_place(amount: U256, digits: usize) -> U256 {
    let length = amount.checked_log10().map_or(0, |log| log + 1);
    U256::from(10).pow(U256::from(length.saturating_sub(digits)))
}

impl KnownLimit {
    /// Takes the result of a search. `stated` is what the getters say, and `before` the limit that no longer held.
    pub fn found(most: U256, stated: U256, before: Option<Self>) -> Self {
        let drifting_step = last_place(stated, DRIFTING_DIGITS);
        let has_drifted = before
            .is_some_and(|before| before.is_drifting || before.most.abs_diff(most) < drifting_step);
        let has_jumped = before.is_some_and(|before| before.most.abs_diff(most) >= drifting_step);
        let jumps_in_a_row = if has_jumped {
            before
                .map_or(0, |before| before.jumps_in_a_row)
                .saturating_add(1)
        } else {
            0
        };
        if has_drifted && most >= drifting_step {
            return Self {
                most: most - most % drifting_step,
                is_drifting: true,
                step: drifting_step,
                jumps_in_a_row,
            };
        }
        let step = Some(last_place(most, SEARCHED_DIGITS))
            .filter(|step| (most % *step).is_zero())
            .unwrap_or(U256::ONE);
        Self {
            most,
            is_drifting: has_drifted,
            step,
            jumps_in_a_row,
        }
    }

    pub fn is_erratic(&self) -> bool {
        self.jumps_in_a_row >= JUMPS_OF_AN_ERRATIC_LIMIT
    }

    /// Returns the amounts to try, in rising order.
    pub fn amounts_to_try(&self) -> Vec<U256> {
        let above = self.most.saturating_add(self.step);
        if !self.is_drifting {
            return vec![self.most, above];
        }
        vec![
            self.most.saturating_sub(self.step).max(U256::ONE),
            self.most,
            above,
            above.saturating_add(self.step),
        ]
    }

    /// Returns the limit if it lies among the amounts that were tried. `moves` has the verdict on each.
    pub fn confirmed(self, moves: &[bool]) -> Option<Self> {
        let moving_count = moves.iter().position(|moves| !moves)?;
        let most = *self.amounts_to_try().get(moving_count.checked_sub(1)?)?;
        Some(Self {
            most,
            jumps_in_a_row: 0,
            ..self
        })
    }
}
