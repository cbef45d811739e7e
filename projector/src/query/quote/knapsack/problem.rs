//! The knapsack problem, and the value of a solution to it.

/// An order, reduced to three numbers.
pub(crate) struct Item {
    /// How much of the target it can meet. This is more than zero, and no more than the target.
    pub size: u128,
    /// What each unit of its size is worth to the taker. A cost is a negative value.
    pub unit_value: f64,
    /// The room that it takes if it is filled at all.
    pub room: u32,
}

impl Item {
    /// Returns what filling the whole item is worth, before the cost of its gas.
    pub(super) fn value(&self) -> f64 {
        self.size as f64 * self.unit_value
    }

    /// Returns the cost of the item's gas, if each unit of room costs `room_cost`.
    pub(super) fn gas_cost(&self, room_cost: f64) -> f64 {
        room_cost * f64::from(self.room)
    }
}

/// The items to choose from, and the constraints on the choice.
pub(crate) struct Problem {
    /// The items, with the highest `unit_value` first.
    pub items: Vec<Item>,
    /// The filled sizes add up to this at most.
    pub target_size: u128,
    /// The chosen items' room adds up to this at most.
    pub room: u32,
    /// A choice that falls short of `target_size` is no solution.
    pub must_meet_target: bool,
}

/// Items that fit into the room, and what they give when they are filled in the order of their
/// prices.
pub(super) struct Solution {
    /// The indexes of the items, in rising order.
    pub indexes: Vec<usize>,
    /// The value of the fills, less the cost of their gas.
    pub value: f64,
}

impl Problem {
    /// Fills the items at these rising indexes in turn, and leaves out those that are of no use.
    /// The items must fit into the room.
    ///
    /// Returns `None` if they fall short of a target that must be met.
    pub(super) fn evaluate(&self, mut indexes: Vec<usize>, room_cost: f64) -> Option<Solution> {
        let mut rest = self.target_size;
        let mut value = 0.0;
        indexes.retain(|&index| {
            let item = &self.items[index];
            let filled = item.size.min(rest);
            let gain = filled as f64 * item.unit_value - item.gas_cost(room_cost);

            let is_used = if self.must_meet_target {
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

        if self.must_meet_target && rest > 0 {
            return None;
        }
        Some(Solution { indexes, value })
    }

    /// Returns the room that the items at these indexes take together.
    pub(super) fn room_of(&self, indexes: &[usize]) -> u32 {
        indexes.iter().map(|&index| self.items[index].room).sum()
    }

    /// Returns the room without the remainder that no sum of items can use.
    ///
    /// If every item takes 30 of 1,000, for example, then only 990 can be used. Leaving out the
    /// rest makes the bounds tighter.
    pub(super) fn usable_room(&self) -> u32 {
        let rooms = self.items.iter().map(|item| item.room);
        let step = rooms.fold(0, greatest_common_divisor).max(1);
        self.room - self.room % step
    }
}

fn greatest_common_divisor(one: u32, other: u32) -> u32 {
    if other == 0 {
        one
    } else {
        greatest_common_divisor(other, one % other)
    }
}
