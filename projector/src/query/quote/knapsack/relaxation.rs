//! The easier problem whose answers bound the real one: the target is dropped, and the last item
//! may take a part of its room.

use std::cmp::Ordering;

use super::problem::{Item, Problem};
use crate::query::quote::room::MAX_QUOTE_FILLS;

/// A part of the search, in which some items are certainly chosen and some certainly not. All other
/// items are *undecided*.
#[derive(Clone, Default)]
pub(super) struct Branch {
    /// The indexes of the items that every solution in this branch has.
    pub included: Vec<usize>,
    /// The indexes of the items that no solution in this branch has.
    pub excluded: Vec<usize>,
}

/// What a relaxation makes as large as it can.
#[derive(Clone, Copy)]
pub(super) enum Objective {
    /// The gain over trading the same size with an outside dealer at this rate.
    GainOver(f64),
    /// The total size, whatever it costs. This is what an ever lower rate leads to.
    Size,
}

impl Objective {
    /// Returns what filling the item adds to the objective, if its gas is paid for already.
    fn gain(self, item: &Item) -> f64 {
        match self {
            Self::GainOver(rate) => item.size as f64 * (item.unit_value - rate),
            Self::Size => item.size as f64,
        }
    }

    /// Returns what choosing and filling the item adds to the objective.
    fn gain_after_gas(self, item: &Item, room_cost: f64) -> f64 {
        match self {
            Self::GainOver(_) => self.gain(item) - item.gas_cost(room_cost),
            Self::Size => self.gain(item),
        }
    }
}

/// The items that are best for one objective. The last may be taken in part, so that the room is
/// used up.
#[derive(Default)]
pub(super) struct Relaxation {
    /// The indexes of the items that are taken whole, in rising order.
    pub whole_items: Vec<usize>,
    /// The index of the item that is taken in part.
    pub partial_item: Option<usize>,
    /// The value of all that is taken, less the cost of its gas.
    pub value: f64,
    /// The exact sum of the whole items' sizes.
    whole_size: u128,
    /// The part of the partial item's size that is taken.
    partial_size: f64,
}

impl Relaxation {
    /// Fills `room` with the branch's included items, and then with its best undecided ones.
    ///
    /// The included items must fit. `room_cost` is what each unit of room costs in gas.
    pub fn solve(
        problem: &Problem,
        branch: &Branch,
        objective: Objective,
        room: u32,
        room_cost: f64,
    ) -> Self {
        let mut relaxation = Self::default();
        let mut room_left = room;

        // An included item takes its room and costs its gas, even at a rate at which it is not
        // worth filling.
        for &index in &branch.included {
            let item = &problem.items[index];
            room_left -= item.room;
            relaxation.value -= item.gas_cost(room_cost);
            if objective.gain(item) > 0.0 {
                relaxation.take_whole(index, item);
            }
        }

        for RankedItem { index, .. } in rank_undecided(problem, branch, objective, room_cost) {
            let item = &problem.items[index];
            if item.room > room_left {
                relaxation.take_part(index, item, room_left, room_cost);
                break;
            }
            room_left -= item.room;
            relaxation.value -= item.gas_cost(room_cost);
            relaxation.take_whole(index, item);
        }

        relaxation.whole_items.sort_unstable();
        relaxation
    }

    /// Returns by how much the sizes fall short of the target. It is negative if they pass it.
    pub fn shortage(&self, target_size: u128) -> f64 {
        (target_size as i128 - self.whole_size as i128) as f64 - self.partial_size
    }

    /// Returns the value if the shortage were traded with an outside dealer at `rate`.
    ///
    /// For the rate that this relaxation was solved for, that is a bound on its branch.
    pub fn value_at(&self, rate: f64, target_size: u128) -> f64 {
        self.value + rate * self.shortage(target_size)
    }

    /// Returns whether both relaxations take the same items.
    pub fn has_same_items(&self, other: &Self) -> bool {
        self.whole_items == other.whole_items && self.partial_item == other.partial_item
    }

    fn take_whole(&mut self, index: usize, item: &Item) {
        self.whole_items.push(index);
        self.whole_size += item.size;
        self.value += item.value();
    }

    /// Takes the part of an item that fits into `room_left`.
    fn take_part(&mut self, index: usize, item: &Item, room_left: u32, room_cost: f64) {
        if room_left > 0 {
            self.partial_item = Some(index);
        }
        let part = f64::from(room_left) / f64::from(item.room);
        self.partial_size = part * item.size as f64;
        self.value += part * (item.value() - item.gas_cost(room_cost));
    }
}

/// An undecided item, with the measure by which a relaxation ranks it.
struct RankedItem {
    index: usize,
    gain_per_room: f64,
}

impl RankedItem {
    /// Sorts the highest gain first, and of equal gains the better price.
    fn best_first(&self, other: &Self) -> Ordering {
        other
            .gain_per_room
            .total_cmp(&self.gain_per_room)
            .then(self.index.cmp(&other.index))
    }
}

/// Returns the undecided items that add to the objective, best first, as far as they can matter.
fn rank_undecided(
    problem: &Problem,
    branch: &Branch,
    objective: Objective,
    room_cost: f64,
) -> Vec<RankedItem> {
    let mut is_undecided = vec![true; problem.items.len()];
    for &index in branch.included.iter().chain(&branch.excluded) {
        is_undecided[index] = false;
    }

    let mut ranked = Vec::new();
    for (index, item) in problem.items.iter().enumerate() {
        let gain = objective.gain_after_gas(item, room_cost);
        if is_undecided[index] && gain > 0.0 {
            ranked.push(RankedItem {
                index,
                gain_per_room: gain / f64::from(item.room),
            });
        }
    }

    // No more than `MAX_QUOTE_FILLS` items fit whole, and one in part, so the rest need no sorting.
    if ranked.len() > MAX_QUOTE_FILLS + 1 {
        ranked.select_nth_unstable_by(MAX_QUOTE_FILLS, RankedItem::best_first);
        ranked.truncate(MAX_QUOTE_FILLS + 1);
    }
    ranked.sort_unstable_by(RankedItem::best_first);
    ranked
}
