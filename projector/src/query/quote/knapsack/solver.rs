//! Searches the subsets of the items by branch and bound.

use std::cmp::Reverse;

use super::{
    problem::{Problem, Solution},
    relaxation::{Branch, Objective, Relaxation},
};
use crate::query::quote::room::{COST_OF_ALL_ROOM, TRANSACTION_ROOM};

/// A branch is dropped unless it may improve the best solution by this share.
const TOLERANCE: f64 = 0.000_002;

/// The search ends after its relaxations have visited this many items in all, and its best solution
/// so far stands.
const MAX_ITEM_VISITS: usize = 400_000;

/// The search goes on for this many visits as long as it has no solution at all.
const MAX_ITEM_VISITS_WITHOUT_SOLUTION: usize = 100 * MAX_ITEM_VISITS;

/// The most rates that are tried for one branch. Finding the lowest bound usually takes under ten.
const MAX_RATE_STEPS: usize = 40;

/// Returns the indexes of the best items, in rising order. It is empty if there is no solution.
pub(crate) fn solve(problem: &Problem) -> Vec<usize> {
    // The cost of gas is a share of the trade, so a first search has to find the trade's value.
    let Some(ignoring_gas) = Solver::new(problem, 0.0).search() else {
        return Vec::new();
    };
    let room_cost = ignoring_gas.value.abs() * COST_OF_ALL_ROOM / f64::from(TRANSACTION_ROOM);

    // Starting from a good solution lets the second search drop more branches.
    let mut solver = Solver::new(problem, room_cost);
    solver.try_solution(&ignoring_gas.indexes);
    solver.search().unwrap_or(ignoring_gas).indexes
}

/// Two relaxations of a branch, at rates on either side of the one that gives the lowest bound.
struct Bracket {
    /// The relaxation at the lower rate. Its items meet or pass the target.
    over: Relaxation,
    /// The relaxation at the higher rate. Its items fall short of the target.
    under: Relaxation,
}

/// One search, at one cost of gas.
struct Solver<'a> {
    problem: &'a Problem,
    /// What each unit of room costs in gas.
    room_cost: f64,
    /// The result of [`Problem::usable_room`].
    usable_room: u32,
    /// The best solution so far.
    best: Option<Solution>,
    /// The work done so far. Each relaxation visits every item once.
    item_visits: usize,
}

impl<'a> Solver<'a> {
    fn new(problem: &'a Problem, room_cost: f64) -> Self {
        Self {
            problem,
            room_cost,
            usable_room: problem.usable_room(),
            best: None,
            item_visits: 0,
        }
    }

    /// Explores the branches depth first, and returns the best solution that it finds.
    fn search(mut self) -> Option<Solution> {
        let mut branches = vec![Branch::default()];
        while let Some(branch) = branches.pop() {
            if let Some(index) = self.explore(&branch) {
                let mut without_item = branch.clone();
                without_item.excluded.push(index);
                branches.push(without_item);

                let mut with_item = branch;
                with_item.included.push(index);
                branches.push(with_item);
            }

            if self.is_over_budget() {
                break;
            }
        }
        self.best
    }

    /// Bounds a branch, and tries the solutions that its relaxations suggest.
    ///
    /// Returns the item to split the branch by, or `None` if the branch has no better solution.
    fn explore(&mut self, branch: &Branch) -> Option<usize> {
        let problem = self.problem;
        if problem.room_of(&branch.included) > self.usable_room {
            return None;
        }

        // The lowest rate that matters is zero, at which a part of the target is left untraded. If
        // the target must be met, there is no lowest rate.
        let lowest_rate = if problem.must_meet_target {
            Objective::Size
        } else {
            Objective::GainOver(0.0)
        };
        let at_lowest_rate = self.relax(branch, lowest_rate);
        self.try_solution(&at_lowest_rate.whole_items);

        if at_lowest_rate.shortage(problem.target_size) > 0.0 {
            // Even this falls short. If that is allowed, only the room constrains the branch, and
            // this relaxation's value is the bound.
            if problem.must_meet_target || !self.may_improve(at_lowest_rate.value) {
                return None;
            }
            return at_lowest_rate.partial_item;
        }

        let mut bracket = Bracket {
            over: at_lowest_rate,
            under: self.relax(branch, Objective::GainOver(f64::INFINITY)),
        };
        let bound = self.narrow_to_lowest_bound(branch, &mut bracket);
        self.try_solution(&bracket.over.whole_items);
        self.try_solution(&bracket.under.whole_items);

        if !self.may_improve(bound) {
            return None;
        }
        self.item_to_split_by(branch, &bracket)
    }

    /// Narrows the bracket around the rate with the lowest bound, and returns that bound.
    ///
    /// A relaxation's value is a straight line in the rate. That of `over` falls and that of
    /// `under` rises, and the bound at any rate is the highest of all such lines. So each step
    /// tries the rate at which the two cross. If it finds a third line above that point, this
    /// replaces one of them. Otherwise the crossing is the lowest bound.
    fn narrow_to_lowest_bound(&mut self, branch: &Branch, bracket: &mut Bracket) -> f64 {
        let target_size = self.problem.target_size;
        let mut bound = f64::INFINITY;

        for _ in 0..MAX_RATE_STEPS {
            let Bracket { over, under } = bracket;
            let value_difference = over.value - under.value;
            let size_difference = under.shortage(target_size) - over.shortage(target_size);
            let crossing_rate = value_difference / size_difference;

            let middle = self.relax(branch, Objective::GainOver(crossing_rate));
            bound = bound.min(middle.value_at(crossing_rate, target_size));
            if middle.has_same_items(over) || middle.has_same_items(under) {
                break;
            }

            if middle.shortage(target_size) > 0.0 {
                *under = middle;
            } else {
                *over = middle;
            }
        }
        bound
    }

    /// Returns the item that the relaxations are least sure of. That is the largest undecided item
    /// which only `over` takes, or else an item that is taken in part.
    fn item_to_split_by(&self, branch: &Branch, bracket: &Bracket) -> Option<usize> {
        let Bracket { over, under } = bracket;
        let largest_disputed = over
            .whole_items
            .iter()
            .copied()
            .filter(|index| under.whole_items.binary_search(index).is_err())
            .filter(|index| !branch.included.contains(index))
            .max_by_key(|&index| (self.problem.items[index].size, Reverse(index)));
        largest_disputed
            .or(over.partial_item)
            .or(under.partial_item)
    }

    fn relax(&mut self, branch: &Branch, objective: Objective) -> Relaxation {
        self.item_visits += self.problem.items.len();
        Relaxation::solve(
            self.problem,
            branch,
            objective,
            self.usable_room,
            self.room_cost,
        )
    }

    /// Keeps these items as the best solution, if they are a solution and beat the best so far.
    fn try_solution(&mut self, indexes: &[usize]) {
        let Some(solution) = self.problem.evaluate(indexes.to_vec(), self.room_cost) else {
            return;
        };
        let is_better = match &self.best {
            Some(best) => solution.value > best.value,
            None => true,
        };
        if is_better {
            self.best = Some(solution);
        }
    }

    /// Returns whether a branch with this bound may beat the best solution by enough to matter.
    fn may_improve(&self, bound: f64) -> bool {
        match &self.best {
            Some(best) => bound > best.value + best.value.abs() * TOLERANCE,
            None => true,
        }
    }

    fn is_over_budget(&self) -> bool {
        let max_visits = match self.best {
            Some(_) => MAX_ITEM_VISITS,
            None => MAX_ITEM_VISITS_WITHOUT_SOLUTION,
        };
        self.item_visits > max_visits
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::quote::knapsack::problem::Item;

    const ITEM_COUNT: usize = 10;

    /// Returns what the items give without the cost of gas, or `None` if they are no solution.
    fn value_of(problem: &Problem, indexes: Vec<usize>) -> Option<f64> {
        if problem.room_of(&indexes) > problem.room {
            return None;
        }
        let solution = problem.evaluate(indexes, 0.0)?;
        Some(solution.value)
    }

    fn random_item(random: &mut fastrand::Rng, must_meet_target: bool) -> Item {
        let price = 1.0 + random.f64().powi(3) * 10.0;
        let unit_value = if must_meet_target {
            -price
        } else {
            1.0 / price
        };
        Item {
            size: 1 + (1e9 * random.f64().powi(3)) as u128,
            unit_value,
            room: [200, 200, 330, 450][random.usize(..4)],
        }
    }

    /// Returns the indexes of the bits that are set.
    fn subset(bits: u32) -> Vec<usize> {
        (0..ITEM_COUNT)
            .filter(|index| bits >> index & 1 == 1)
            .collect()
    }

    #[test]
    fn the_choice_is_within_a_thousandth_of_the_best_of_all_subsets() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let must_meet_target = random.bool();
            let mut items: Vec<Item> = (0..ITEM_COUNT)
                .map(|_| random_item(&mut random, must_meet_target))
                .collect();
            items.sort_by(|one, other| other.unit_value.total_cmp(&one.unit_value));
            let problem = Problem {
                items,
                target_size: 1_000_000_000,
                room: TRANSACTION_ROOM,
                must_meet_target,
            };

            let best = (0..1 << ITEM_COUNT)
                .filter_map(|bits| value_of(&problem, subset(bits)))
                .reduce(f64::max);
            let found = value_of(&problem, solve(&problem));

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
