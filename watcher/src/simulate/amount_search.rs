//! Finds the amounts between which a token moves, in few rounds of trials. Limits are mostly round decimal numbers.

use std::ops::RangeInclusive;

use sra_protocol::U256;

/// Two rounds find a limit's size, and each further one a digit. So a limit is exact to ten digits, and errs inwards.
const ROUNDS: usize = 12;
const STEPS_IN_A_ROUND: usize = 9;
/// Every account of a paused token costs this many trials more.
const MAX_SAMPLES: usize = 8;

/// Whether each of the amounts moves. `None` until that is known.
type Trials<'a> = &'a mut dyn FnMut(&[U256]) -> Option<Vec<bool>>;

/// The inner `None` when no amount from 1 to `most` is found to move. `ends_move` tells of those two.
pub(crate) fn moving_range(
    most: U256,
    ends_move: [bool; 2],
    moves: Trials,
) -> Option<Option<RangeInclusive<U256>>> {
    let moving = match ends_move {
        [_, true] => most,
        [true, _] => U256::ONE,
        [false, false] => {
            let samples = samples_below(most);
            let Some((sample, _)) = samples
                .iter()
                .copied()
                .zip(moves(&samples)?)
                .find(|(_, moves)| *moves)
            else {
                return Some(None);
            };
            sample
        }
    };
    let least = if ends_move[0] {
        U256::ONE
    } else {
        edge(U256::ONE, moving, false, moves)?.1
    };
    let most = if ends_move[1] {
        most
    } else {
        edge(moving, most, true, moves)?.0
    };
    Some(Some(least..=most))
}

/// Returns amounts to try where neither 1 nor `most` moves: half of it, and below that some of every size.
fn samples_below(most: U256) -> Vec<U256> {
    let powers = std::iter::successors(Some(U256::from(10)), |power| {
        power.checked_mul(U256::from(10))
    });
    let sizes = Vec::from_iter(powers.take_while(|power| *power < most));
    let spread = sizes
        .iter()
        .copied()
        .rev()
        .step_by(sizes.len().div_ceil(MAX_SAMPLES).max(1));
    [(most >> 1usize).max(U256::ONE)]
        .into_iter()
        .chain(spread)
        .collect()
}

/// Closes in on the place between `low` and `high` where the verdict turns from `low_moves`.
fn edge(mut low: U256, mut high: U256, low_moves: bool, moves: Trials) -> Option<(U256, U256)> {
    for _ in 0..ROUNDS {
        let amounts = between(low, high);
        for (amount, moves) in amounts.iter().zip(moves(&amounts)?) {
            if moves != low_moves {
                high = *amount;
                break;
            }
            low = *amount;
        }
    }
    Some((low, high))
}

/// Round numbers strictly between the two, and the neighbours of both, which end the search at a round limit.
fn between(low: U256, high: U256) -> Vec<U256> {
    if high.saturating_sub(low) <= U256::ONE {
        return Vec::new();
    }
    let powers =
        || std::iter::successors(Some(U256::ONE), |power| power.checked_mul(U256::from(10)));
    let sizes = Vec::from_iter(powers().filter(|power| low < *power && *power < high));
    let mut amounts = if sizes.is_empty() {
        let step = powers()
            .take_while(|power| *power < high - low)
            .last()
            .unwrap_or(U256::ONE);
        let multiples = std::iter::successors((low - low % step).checked_add(step), |amount| {
            amount.checked_add(step)
        });
        Vec::from_iter(multiples.take_while(|amount| *amount < high))
    } else {
        Vec::from_iter(
            sizes
                .iter()
                .copied()
                .step_by(sizes.len().div_ceil(STEPS_IN_A_ROUND)),
        )
    };
    amounts.extend([low + U256::ONE, high - U256::ONE]);
    amounts.sort_unstable();
    amounts.dedup();
    amounts
}

#[test]
fn round_limits_are_exact_and_others_err_inwards() {
    let found = |least: u128, most: u128| {
        let range = U256::from(least)..=U256::from(most);
        let top = U256::from(10u128.pow(24));
        let mut moves = |amounts: &[U256]| {
            Some(Vec::from_iter(
                amounts.iter().map(|amount| range.contains(amount)),
            ))
        };
        let ends = [U256::ONE, top].map(|amount| range.contains(&amount));
        moving_range(top, ends, &mut moves)
            .unwrap()
            .map(|found| (found.start().to::<u128>(), found.end().to::<u128>()))
    };
    for limits in [
        (1, 1),
        (1, 500),
        (11, 10u128.pow(24)),
        (1_001, 25 * 10u128.pow(20)),
        (1, 9_876_543_210),
        (10u128.pow(16), 10u128.pow(19)),
    ] {
        assert_eq!(found(limits.0, limits.1), Some(limits));
    }
    let (_, most) = found(1, 123_456_789_123_456_789_123).unwrap();
    assert!(
        (123_456_789_100_000_000_000..=123_456_789_123_456_789_123).contains(&most),
        "{most}"
    );
    assert_eq!(found(2, 1), None);
}
