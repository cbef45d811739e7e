//! Keeps what one client costs from falling on the others: requests, bytes, and time on the CPU.

mod background;
mod budget;
mod clients;
mod rate_limit;

pub(crate) use background::{BackgroundPool, Effort, PROMPT_CONNECTIONS};
pub(crate) use budget::{Account, Budgets, Claim, Resource};
pub(crate) use clients::{Caller, Client, Clients};
pub(crate) use rate_limit::{Quota, RateLimiter};
