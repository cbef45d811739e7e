//! Chooses the orders that give the most within the room of one transaction.
//!
//! This is a continuous knapsack problem with a second constraint: each order may be filled in part, but takes its
//! whole room if it is filled at all. It is solved by branch and bound.
//!
//! The bound is the Lagrangian one. Suppose that any part of the target could be traded elsewhere at some *rate*. An
//! order is then worth its size times the amount by which it beats that rate, and the best orders by that measure fill
//! the room. Every rate gives an upper bound, and the lowest is at the rate where those orders just meet the target.

use super::options::TRANSACTION_ROOM;

/// The gas of a full transaction counts as this share of the trade, since the relayer cannot price gas in tokens.
///
/// Together with [`TOLERANCE`] it stays under the thousandth by which a quote may fall short of the best amounts.
pub(super) const COST_OF_ALL_ROOM: f64 = 0.000_7;
/// An order that adds less than this share to a quote is dust: it does not pay for the least room that a fill takes.
pub(super) const LEAST_WORTHWHILE_SHARE: f64 = COST_OF_ALL_ROOM / super::MAX_QUOTE_FILLS as f64;
/// A branch is dropped unless it may improve the best choice by this share.
const TOLERANCE: f64 = 0.000_002;
/// The search ends after it has weighed this many orders in all, and its best choice so far stands.
const MAX_WEIGHINGS: usize = 400_000;
const MAX_WEIGHINGS_WITHOUT_CHOICE: usize = 100 * MAX_WEIGHINGS;
/// The search for the lowest bound usually takes under ten steps.
const MAX_RATE_STEPS: usize = 40;

/// An order, reduced to three numbers.
pub(super) struct Item {
    /// How much of the target it can meet. This is more than zero, and no more than the target.
    pub size: u128,
    /// What each unit of that is worth to the taker. A cost is a negative value.
    pub unit_value: f64,
    pub room: u32,
}

pub(super) struct Problem {
    /// The items, with the highest `unit_value` first.
    pub items: Vec<Item>,
    /// The size of the target.
    pub wanted: u128,
    pub room: u32,
    /// Whether a choice that falls short of the target is no solution.
    pub must_meet_target: bool,
}

/// Returns the indexes of the best items, in rising order.
pub(super) fn choose(problem: &Problem) -> Vec<usize> {
    // The cost of gas is a share of the trade, so the trade's value has to be found first.
    let Some(ignoring_gas) = Solver::new(problem, 0.0).solve(None) else {
        return Vec::new();
    };
    let room_cost = ignoring_gas.value.abs() * COST_OF_ALL_ROOM / f64::from(TRANSACTION_ROOM);
    let best = Solver::new(problem, room_cost).solve(Some(&ignoring_gas.indexes));
    best.map_or(ignoring_gas.indexes, |best| best.indexes)
}

/// Items that fit into the room, and what they give when they are filled in the order of their prices.
struct Choice {
    indexes: Vec<usize>,
    value: f64,
}

/// A part of the search, in which some items are certainly chosen and some certainly not.
#[derive(Clone, Default)]
struct Branch {
    chosen: Vec<usize>,
    barred: Vec<usize>,
}

/// The items that are best at one rate. The last may be taken in part, so that the room is used up.
#[derive(Default)]
struct Relaxation {
    /// The items that are taken whole.
    indexes: Vec<usize>,
    /// The item that did not fit whole.
    split: Option<usize>,
    /// The exact sum of the whole items' sizes.
    whole_size: u128,
    split_size: f64,
    value: f64,
}

impl Relaxation {
    /// Returns by how much the items' sizes fall short of `wanted`, which is negative if they pass it.
    fn shortage(&self, wanted: u128) -> f64 {
        (wanted as i128 - self.whole_size as i128) as f64 - self.split_size
    }

    /// Returns the value if the shortage were traded elsewhere at `rate`.
    fn bound_at(&self, rate: f64, wanted: u128) -> f64 {
        self.value + rate * self.shortage(wanted)
    }
}

struct Solver<'a> {
    problem: &'a Problem,
    /// What each part of the room costs.
    room_cost: f64,
    /// The room without the remainder that no sum of items can use.
    usable_room: u32,
    best: Option<Choice>,
    weighings: usize,
}

impl<'a> Solver<'a> {
    fn new(problem: &'a Problem, room_cost: f64) -> Self {
        let step = problem
            .items
            .iter()
            .fold(0, |step, item| greatest_common_divisor(step, item.room))
            .max(1);
        Self {
            problem,
            room_cost,
            usable_room: problem.room - problem.room % step,
            best: None,
            weighings: 0,
        }
    }

    fn solve(mut self, known: Option<&[usize]>) -> Option<Choice> {
        if let Some(known) = known {
            self.try_choice(known.to_vec());
        }
        let mut branches = vec![Branch::default()];
        while let Some(branch) = branches.pop() {
            if let Some(index) = self.explore(&branch) {
                let mut without = branch.clone();
                without.barred.push(index);
                let mut with = branch;
                with.chosen.push(index);
                branches.extend([without, with]);
            }
            let max_weighings = if self.best.is_some() {
                MAX_WEIGHINGS
            } else {
                MAX_WEIGHINGS_WITHOUT_CHOICE
            };
            if self.weighings > max_weighings {
                break;
            }
        }
        self.best
    }

    /// Tries the choices that the branch's bound suggests. Returns the item to branch on, if a better one may be left.
    fn explore(&mut self, branch: &Branch) -> Option<usize> {
        let Problem {
            items,
            wanted,
            must_meet_target,
            ..
        } = self.problem;
        let chosen_room: u32 = branch.chosen.iter().map(|index| items[*index].room).sum();
        if chosen_room > self.usable_room {
            return None;
        }
        // Unless the target must be met, a taker can always leave a part of it untraded, at a rate of zero.
        let mut over = self.relax(branch, if *must_meet_target { None } else { Some(0.0) });
        self.try_choice(over.indexes.clone());
        if over.shortage(*wanted) > 0.0 {
            return over
                .split
                .filter(|_| !must_meet_target && self.may_improve(over.value));
        }

        // Each relaxation is a line in the rate. The lowest bound lies where one that is too large crosses one that is
        // too small, once no third one rises above that point.
        let mut under = self.relax(branch, Some(f64::INFINITY));
        let mut bound = f64::INFINITY;
        for _ in 0..MAX_RATE_STEPS {
            let rate =
                (over.value - under.value) / (under.shortage(*wanted) - over.shortage(*wanted));
            let middle = self.relax(branch, Some(rate));
            bound = bound.min(middle.bound_at(rate, *wanted));
            let is_known =
                |known: &Relaxation| known.indexes == middle.indexes && known.split == middle.split;
            if is_known(&over) || is_known(&under) {
                break;
            }
            if middle.shortage(*wanted) > 0.0 {
                under = middle;
            } else {
                over = middle;
            }
        }
        self.try_choice(over.indexes.clone());
        self.try_choice(under.indexes.clone());
        if !self.may_improve(bound) {
            return None;
        }
        let is_undecided = |index: &usize| !branch.chosen.contains(index);
        let only_in_over = over
            .indexes
            .iter()
            .copied()
            .filter(|index| under.indexes.binary_search(index).is_err());
        let largest = only_in_over
            .filter(is_undecided)
            .max_by_key(|index| (items[*index].size, usize::MAX - index));
        largest.or(over.split).or(under.split)
    }

    fn may_improve(&self, bound: f64) -> bool {
        self.best
            .as_ref()
            .is_none_or(|best| bound > best.value + best.value.abs() * TOLERANCE)
    }

    /// Fills the room with the items that gain the most over `rate`, or with no rate, with the largest.
    fn relax(&mut self, branch: &Branch, rate: Option<f64>) -> Relaxation {
        let items = &self.problem.items;
        self.weighings += items.len();
        let gain = |item: &Item| {
            rate.map_or(item.size as f64, |rate| {
                item.size as f64 * (item.unit_value - rate)
            })
        };
        let cost = |item: &Item| self.room_cost * f64::from(item.room);
        let mut relaxation = Relaxation::default();
        let mut room_left = self.usable_room;
        let take_whole = |relaxation: &mut Relaxation, index: usize| {
            relaxation.indexes.push(index);
            relaxation.whole_size += items[index].size;
            relaxation.value += items[index].size as f64 * items[index].unit_value;
        };

        // A chosen item takes its room and costs its gas, even at a rate at which it is not worth filling.
        let mut is_open = vec![true; items.len()];
        for index in branch.chosen.iter().chain(&branch.barred) {
            is_open[*index] = false;
        }
        for index in &branch.chosen {
            room_left -= items[*index].room;
            relaxation.value -= cost(&items[*index]);
            if gain(&items[*index]) > 0.0 {
                take_whole(&mut relaxation, *index);
            }
        }

        let mut ranked = Vec::new();
        for (index, item) in items
            .iter()
            .enumerate()
            .filter(|(index, _)| is_open[*index])
        {
            let profit = if rate.is_some() {
                gain(item) - cost(item)
            } else {
                gain(item)
            };
            if profit > 0.0 {
                ranked.push((profit / f64::from(item.room), index));
            }
        }
        let best_first = |one: &(f64, usize), other: &(f64, usize)| {
            other.0.total_cmp(&one.0).then(one.1.cmp(&other.1))
        };
        if ranked.len() > super::MAX_QUOTE_FILLS + 1 {
            ranked.select_nth_unstable_by(super::MAX_QUOTE_FILLS, best_first);
            ranked.truncate(super::MAX_QUOTE_FILLS + 1);
        }
        ranked.sort_unstable_by(best_first);
        for (_, index) in ranked {
            let item = &items[index];
            if item.room > room_left {
                let part = f64::from(room_left) / f64::from(item.room);
                relaxation.split = (room_left > 0).then_some(index);
                relaxation.split_size = part * item.size as f64;
                relaxation.value += part * (item.size as f64 * item.unit_value - cost(item));
                break;
            }
            room_left -= item.room;
            relaxation.value -= cost(item);
            take_whole(&mut relaxation, index);
        }
        relaxation.indexes.sort_unstable();
        relaxation
    }

    /// Fills the items in the order of their prices, and keeps the choice if it is the best so far.
    fn try_choice(&mut self, mut indexes: Vec<usize>) {
        let mut rest = self.problem.wanted;
        let mut value = 0.0;
        indexes.retain(|index| {
            let item = &self.problem.items[*index];
            let filled = item.size.min(rest);
            let gain = filled as f64 * item.unit_value - self.room_cost * f64::from(item.room);
            let is_used = if self.problem.must_meet_target {
                filled > 0
            } else {
                gain > 0.0
            };
            if is_used {
                rest -= filled;
                value += gain;
            }
            is_used
        });
        let is_solution = rest == 0 || !self.problem.must_meet_target;
        if is_solution && self.best.as_ref().is_none_or(|best| value > best.value) {
            self.best = Some(Choice { indexes, value });
        }
    }
}

fn greatest_common_divisor(one: u32, other: u32) -> u32 {
    if other == 0 {
        one
    } else {
        greatest_common_divisor(other, one % other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns what the items give without the cost of gas, or `None` if they are no solution.
    fn value_of(problem: &Problem, indexes: &[usize]) -> Option<f64> {
        let mut solver = Solver::new(problem, 0.0);
        solver.try_choice(indexes.to_vec());
        let room: u32 = indexes.iter().map(|index| problem.items[*index].room).sum();
        solver
            .best
            .filter(|_| room <= problem.room)
            .map(|choice| choice.value)
    }

    #[test]
    fn the_choice_is_within_a_thousandth_of_the_best_of_all_subsets() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let must_meet_target = random.bool();
            let mut items = Vec::from_iter((0..10).map(|_| {
                let price = 1.0 + random.f64().powi(3) * 10.0;
                let unit_value = if must_meet_target {
                    -price
                } else {
                    1.0 / price
                };
                let size = 1 + (1e9 * random.f64().powi(3)) as u128;
                Item {
                    size,
                    unit_value,
                    room: [200, 200, 330, 450][random.usize(..4)],
                }
            }));
            items.sort_by(|one, other| other.unit_value.total_cmp(&one.unit_value));
            let problem = Problem {
                items,
                wanted: 1_000_000_000,
                room: TRANSACTION_ROOM,
                must_meet_target,
            };

            let subset = |bits: u32| Vec::from_iter((0..10).filter(|index| bits >> index & 1 == 1));
            let best = (0..1 << 10)
                .filter_map(|bits| value_of(&problem, &subset(bits)))
                .reduce(f64::max);
            let found = value_of(&problem, &choose(&problem));
            assert_eq!(found.is_some(), best.is_some());
            if let (Some(found), Some(best)) = (found, best) {
                assert!(
                    found >= best - best.abs() / 1_000.0,
                    "{found} against {best}"
                );
            }
        }
    }
}
