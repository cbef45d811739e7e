//! Chooses the orders that give the most within the room of one transaction.
//!
//! # The problem
//!
//! Each order is an [`Item`] with a *size* (how much of the target it can meet), a *value* for each
//! unit of that size, and the *room* that its fill takes. The aim is the highest total value under
//! two constraints:
//!
//! - The filled sizes add up to no more than the target, or for a purchase to just the target.
//!   An item may be filled in part.
//! - The items' room adds up to no more than the transaction's. An item takes its whole room if it
//!   is filled at all.
//!
//! With the first constraint alone, filling by price would be optimal. The second makes this a
//! knapsack problem, in which the hard part is to decide *which* items to use. Once that is
//! decided, they are simply filled in the order of their prices.
//!
//! # Branch and bound
//!
//! There are too many subsets to try them all, so [`solver`] splits them. It picks an item, and
//! looks separately at the subsets with that item and at those without it. Each of these
//! *branches* can be split again by another item.
//!
//! For each branch it computes a *bound*: a value that no subset in the branch can exceed. If the
//! bound is no better than the best solution so far, the whole branch is dropped unseen. A good
//! bound drops nearly all branches.
//!
//! # The bound
//!
//! The bound comes from an easier problem, a Lagrangian [`relaxation`]. Suppose that the taker
//! could trade any amount, in either direction, with an outside dealer at some *rate*. The target
//! then constrains nothing, since the dealer makes up any difference. Each item can be judged
//! alone: it gains its size times the amount by which its value beats the rate. The best use of the
//! room is to take items by their gain for each unit of room, and to cut the last one to fit.
//!
//! A dealer can only help the taker, so every rate gives a valid bound. The solver looks for the
//! lowest. At too low a rate the items taken pass the target, and at too high a rate they fall
//! short of it. The lowest bound is at the rate where the one turns into the other.
//!
//! The items that the relaxation takes whole around that rate are also good solutions of the real
//! problem. So the solver has a nearly optimal answer early, and can stop when its time is up.

mod problem;
mod relaxation;
mod solver;

pub(super) use problem::{Item, Problem};
pub(super) use solver::solve;
