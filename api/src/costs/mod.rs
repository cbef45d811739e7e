//! Keeps what one client costs from falling on the others: requests, bytes, and time on the CPU.

mod budget;
mod clients;
mod lane;
mod window;

pub(crate) use budget::{Account, Budgets, Claim, Resource};
pub(crate) use clients::{Caller, Client, Clients};
pub(crate) use lane::{Effort, Lane};
pub(crate) use window::{Quota, Window};
