//! Searches for the least and the greatest amount that a token moves, in few rounds of simulated
//! transfers. An amount *moves* if its transfer succeeds and pays the recipient. A *round* tries
//! several amounts together.
//!
//! Limits are mostly round decimal numbers, so each round tries round numbers, and finds one more
//! digit.

use std::{iter, ops::RangeInclusive};

use sra_protocol::U256;

use super::call_loader::Loaded;

/// The rounds of one search. Two rounds find a limit's order of magnitude, and each further round
/// one digit. So a limit is exact to ten digits, and is rounded beyond those to an amount that is
/// known to move.
const ROUNDS: usize = 12;

/// One round tries at most this many powers of ten.
const MAX_POWERS_PER_ROUND: usize = 9;

/// If neither end of the range moves, at most this many powers of ten are tried in between. Every
/// account of a paused token costs that many more simulated transfers.
const MAX_SAMPLED_POWERS: usize = 8;

/// Tries some amounts in one round, and returns for each of them whether it moves.
type TryAmounts<'a> = &'a mut dyn FnMut(&[U256]) -> Loaded<Vec<bool>>;

/// The amounts from 1 to `most`, and what is already known of those two.
#[derive(Clone, Copy)]
pub(super) struct SearchRange {
    /// The greatest amount that could move.
    pub most: U256,
    /// Whether an amount of 1 moves.
    pub one_moves: bool,
    /// Whether the amount `most` moves.
    pub most_moves: bool,
}

/// Two amounts of which one moves and the other does not, so that a limit lies between them.
#[derive(Clone, Copy)]
struct Bracket {
    low: U256,
    high: U256,
    /// Whether `low` is the one that moves.
    low_moves: bool,
}

/// Returns the amounts within the range that move, or `None` if no amount is found to move.
pub(super) fn moving_range(
    range: SearchRange,
    try_amounts: TryAmounts,
) -> Loaded<Option<RangeInclusive<U256>>> {
    let Some(moving) = find_moving_amount(range, try_amounts)? else {
        return Ok(None);
    };

    let mut least = U256::ONE;
    if !range.one_moves {
        let bracket = Bracket {
            low: U256::ONE,
            high: moving,
            low_moves: false,
        };
        least = narrow(bracket, try_amounts)?.high;
    }

    let mut most = range.most;
    if !range.most_moves {
        let bracket = Bracket {
            low: moving,
            high: range.most,
            low_moves: true,
        };
        most = narrow(bracket, try_amounts)?.low;
    }
    Ok(Some(least..=most))
}

/// Returns any amount that moves, from which the searches for both limits can start.
fn find_moving_amount(range: SearchRange, try_amounts: TryAmounts) -> Loaded<Option<U256>> {
    if range.most_moves {
        return Ok(Some(range.most));
    }
    if range.one_moves {
        return Ok(Some(U256::ONE));
    }

    let samples = samples_below(range.most);
    let verdicts = try_amounts(&samples)?;
    let first_moving = verdicts.iter().position(|moves| *moves);
    Ok(first_moving.map(|index| samples[index]))
}

/// Returns half of `most`, and then powers of ten that are spread over all sizes below `most`, the
/// largest first.
fn samples_below(most: U256) -> Vec<U256> {
    let half = (most >> 1usize).max(U256::ONE);
    let powers: Vec<U256> = powers_of_ten()
        .skip(1)
        .take_while(|power| *power < most)
        .collect();
    let stride = powers.len().div_ceil(MAX_SAMPLED_POWERS).max(1);

    let mut samples = vec![half];
    samples.extend(powers.into_iter().rev().step_by(stride));
    samples
}

/// Closes in on the limit within a bracket.
fn narrow(mut bracket: Bracket, try_amounts: TryAmounts) -> Loaded<Bracket> {
    for _ in 0..ROUNDS {
        let amounts = amounts_between(bracket.low, bracket.high);
        let verdicts = try_amounts(&amounts)?;
        for (amount, moves) in amounts.into_iter().zip(verdicts) {
            let is_past_limit = moves != bracket.low_moves;
            if is_past_limit {
                bracket.high = amount;
                break;
            }
            bracket.low = amount;
        }
    }
    Ok(bracket)
}

/// Returns the amounts that one round tries, in rising order. All lie strictly between `low` and
/// `high`.
fn amounts_between(low: U256, high: U256) -> Vec<U256> {
    if high.saturating_sub(low) <= U256::ONE {
        return Vec::new();
    }

    let mut amounts = powers_between(low, high);
    if amounts.is_empty() {
        amounts = round_numbers_between(low, high);
    }

    // If the limit is a round number, the neighbour of that number ends the search.
    amounts.push(low + U256::ONE);
    amounts.push(high - U256::ONE);
    amounts.sort_unstable();
    amounts.dedup();
    amounts
}

/// Returns powers of ten strictly between the two amounts, evenly spread if there are too many for
/// one round.
fn powers_between(low: U256, high: U256) -> Vec<U256> {
    let powers: Vec<U256> = powers_of_ten()
        .filter(|power| low < *power && *power < high)
        .collect();
    let stride = powers.len().div_ceil(MAX_POWERS_PER_ROUND).max(1);
    powers.into_iter().step_by(stride).collect()
}

/// Returns the multiples, strictly between the two amounts, of the largest power of ten below their
/// distance.
fn round_numbers_between(low: U256, high: U256) -> Vec<U256> {
    let step = powers_of_ten()
        .take_while(|power| *power < high - low)
        .last()
        .unwrap_or(U256::ONE);
    let low_rounded_down = low - low % step;

    let first = low_rounded_down.checked_add(step);
    iter::successors(first, |amount| amount.checked_add(step))
        .take_while(|amount| *amount < high)
        .collect()
}

/// Returns 1, 10, 100 and so on, for as long as they fit a `U256`.
fn powers_of_ten() -> impl Iterator<Item = U256> {
    iter::successors(Some(U256::ONE), |power| power.checked_mul(U256::from(10)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches a token that moves the amounts from `least` to `most`, and returns the two limits
    /// that are found.
    fn found(least: u128, most: u128) -> Option<(u128, u128)> {
        let moving = U256::from(least)..=U256::from(most);
        let balance = U256::from(10u128.pow(24));
        let range = SearchRange {
            most: balance,
            one_moves: moving.contains(&U256::ONE),
            most_moves: moving.contains(&balance),
        };
        let mut try_amounts = |amounts: &[U256]| {
            Ok(amounts
                .iter()
                .map(|amount| moving.contains(amount))
                .collect())
        };

        let found = moving_range(range, &mut try_amounts).unwrap()?;
        Some((found.start().to(), found.end().to()))
    }

    #[test]
    fn round_limits_are_exact_and_others_err_inwards() {
        for (least, most) in [
            (1, 1),
            (1, 500),
            (11, 10u128.pow(24)),
            (1_001, 25 * 10u128.pow(20)),
            (1, 9_876_543_210),
            (10u128.pow(16), 10u128.pow(19)),
        ] {
            assert_eq!(found(least, most), Some((least, most)));
        }

        let (_, most) = found(1, 123_456_789_123_456_789_123).unwrap();
        assert!(
            (123_456_789_100_000_000_000..=123_456_789_123_456_789_123).contains(&most),
            "{most}"
        );

        assert_eq!(found(2, 1), None);
    }
}
